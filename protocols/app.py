"""The API for applications. A protocol decides who may go; an application informs, warns and advises."""

from collections.abc import Sequence
from typing import ClassVar, Generic, NamedTuple

from roadtalk.protocols.agent import Action, Message, Node, Received, Settings, SettingsType
from roadtalk.protocols.sight import Perception, Sight, VehicleSight
from roadtalk.world.network.routes import Route


class Rsu(NamedTuple):
    """A roadside unit, or a server that only the backhaul reaches."""

    id: str  # Its id on the radio and on the backhaul.
    x_m: float | None = None  # Eastwards. None for a server.
    y_m: float | None = None  # Northwards. None for a server.


class VehicleApp(Generic[SettingsType]):
    """The side of an app that runs on a vehicle, for its whole trip.

    Its `Command` may lower the speed, show lights and change the route. It cannot open a hold point.
    """

    def __init__(self, node: Node, settings: SettingsType, route: Route) -> None:
        self.node = node  # The node that it runs in.
        self.settings = settings  # The app's settings in this run.
        self.route = route  # The vehicle's roads, and its type as `route.kind`.
        self.start()

    def start(self) -> None:
        """Set up the app's own state."""

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """Answer one wake. `inbox` holds those of the app's `messages` and `listens_to` that have arrived."""
        raise NotImplementedError


class RoadsideApp(Generic[SettingsType]):
    """The side of an app that runs on a roadside unit or a server. A server senses nothing."""

    def __init__(self, node: Node, settings: SettingsType, rsu: Rsu) -> None:
        self.node = node  # The node that it runs in.
        self.settings = settings  # The app's settings in this run.
        self.rsu = rsu  # Where it is.
        self.start()

    def start(self) -> None:
        """Set up the app's own state."""

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        """Answer one wake. `inbox` holds those of the app's `messages` and `listens_to` that have arrived."""
        raise NotImplementedError


class App:
    """Subclass this to name an application's parts. The first line of the docstring is its description."""

    # What runs on each equipped vehicle, if anything.
    vehicle: ClassVar[type[VehicleApp] | None] = None  # type: ignore[type-arg]
    # What runs on each roadside unit or server that lists the app, if anything.
    roadside: ClassVar[type[RoadsideApp] | None] = None  # type: ignore[type-arg]
    messages: ClassVar[tuple[type[Message], ...]] = ()  # Every type that it sends. It receives these too.
    listens_to: ClassVar[tuple[type[Message], ...]] = ()  # Types of other apps and protocols that it also receives.
    # Those of its types whose broadcasts stay out of its inbox, and cost nothing until it calls `node.collect`.
    deferred: ClassVar[tuple[type[Message], ...]] = ()
    needs: ClassVar[tuple[str, ...]] = ()  # Apps, by name, that run wherever it does. They act before it.
    settings: ClassVar[type[Settings]] = Settings  # Its keys under `[settings.NAME]`.
    perception: ClassVar[Perception] = "raw"  # As for a `Protocol`.
    reroutes: ClassVar[bool] = True  # Set it to False if it never does, and the map is not fitted to detours for it.
