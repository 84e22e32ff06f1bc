"""The agent API: all that a protocol is written against.

An agent is a state machine with no I/O. It is handed what its node senses and has received, and returns an Action.
It may be woken earlier than it asked, so `act` must be safe to call at any time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar, overload

from msgspec import Struct

from roadtalk.protocols.sight import Perception, Sight, VehicleSight
from roadtalk.world.commands import Command
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Route
from roadtalk.world.network.stretches import Stretch
from roadtalk.world.overlays import Overlay
from roadtalk.world.sensing import SensorSettings
from roadtalk.world.signal_heads import SignalHead

_VERSIONS_PER_INCARNATION = 1_000_000


class Message(Struct, frozen=True):
    """Subclass this for each kind of message. The name of the class is its type on the air."""

    def bytes_on_air(self) -> int:
        """Override this to have the radio carry the message as if it were this long, where its fields take less."""
        return 0


class Received(NamedTuple):
    """A message in an agent's inbox."""

    sender: str  # The radio id of the node that sent it.
    message: Message  # An instance of one of the protocol's `messages`.
    arrived_s: float  # On the receiver's clock. A broadcast may have waited since then for the node to wake.


class Settings(Struct, frozen=True, kw_only=True):
    """Subclass this to give a protocol scenario keys, under `[settings.NAME]`."""


SettingsType = TypeVar("SettingsType", bound=Settings)
_AppType = TypeVar("_AppType")


@dataclass(slots=True)
class Action:
    """What an agent does, and what is to wake it next. A unicast always wakes it."""

    command: Command | None = None  # None leaves its last command standing.
    state: str | None = None  # A word for the journal, such as "waiting".
    wake_s: float = math.inf  # It is woken at the first step at or after this time...
    wake_m: float = math.inf  # ...or once its odometer reaches this...
    wake_on: tuple[type[Message], ...] = ()  # ...or at the step after such a broadcast arrives...
    wake_on_hazard: bool = False  # ...or at every step at which it senses hazard lights.
    overlays: list[Overlay] | None = None  # Replaces those that it gave before; None leaves them.
    outbox: list[tuple[str | None, Message]] = field(default_factory=list)  # Filled by `send` and `broadcast`.
    counts: dict[str, int] = field(default_factory=dict)  # Filled by `count`.
    measures: list[tuple[str, float]] = field(default_factory=list)  # Filled by `measure`.
    wired: list[tuple[str, Message]] = field(default_factory=list)  # Filled by `send` with `wired`.
    lines: list[str] = field(default_factory=list)  # Filled by `log`.
    heads: list[SignalHead] | None = None  # Of a supervisor that `shows_heads`. Replaces all; None leaves them.

    def send(self, to: str, message: Message, wired: bool = False) -> None:
        """Send a message to the node with this id, by radio or over the backhaul. Its arrival wakes that node."""
        if wired:
            self.wired.append((to, message))
        else:
            self.outbox.append((to, message))

    def broadcast(self, message: Message) -> None:
        """Send a message to every node in radio range. Each reads it at its next wake."""
        self.outbox.append((None, message))

    def wake_by(self, time_s: float) -> None:
        """Be woken no later than this. The present time means the next step."""
        self.wake_s = min(self.wake_s, time_s)

    def count(self, name: str, times: int = 1) -> None:
        """Add to a counter of the run's summary."""
        self.counts[name] = self.counts.get(name, 0) + times

    def measure(self, name: str, value: float) -> None:
        """Add a sample to a figure of the run's summary. A sweep plots the figure's mean."""
        self.measures.append((name, value))

    def log(self, *values: object) -> None:
        """Write a line into the run's events, as `print` would word it. It gets the node's id and the time."""
        self.lines.append(" ".join(map(str, values)))


class Node:
    """What an agent knows of the node that it runs in."""

    def __init__(
        self,
        name: str,
        incarnation: int,
        started_s: float,
        road: RoadMap,
        step_s: float,
        range_m: float,
        seed: int,
        sensors: SensorSettings | None = None,
    ) -> None:
        self.id = name  # Its radio id.
        self.incarnation = incarnation  # How many processes it has had before this one.
        self.restarted = incarnation > 0  # It has forgotten whatever it promised. Not so if it returns to the focus.
        self.started_s = started_s  # When this incarnation began.
        self.road = road  # The map.
        self.step_s = step_s  # The time between two sensor frames, and between two moves of the vehicles.
        self.sensors = sensors or SensorSettings(range=range_m)  # The stated quality of its sensors.
        self.sensor_range_m = range_m  # From the centre of its own body to that of another.
        self.seed = f"{seed}/agent/{name}/{incarnation}"  # For `random.Random`, so that runs repeat.
        self.backhaul: tuple[str, ...] = ()  # The ids of the supervisors, roadside units and servers of the run.
        self.apps: dict[str, Any] = {}  # The apps that run in this node, by name.
        # Gives the broadcasts of one of an app's `deferred` types that have come since the last call, for up to 3 s.
        self.collect: Callable[[type[Message]], list[Received]] = lambda _: []
        self._versions = count(incarnation * _VERSIONS_PER_INCARNATION + 1)

    @overload
    def app(self, which: type[_AppType]) -> _AppType | None: ...
    @overload
    def app(self, which: str) -> Any: ...
    def app(self, which: type | str) -> Any:
        """Another app of this node, to read its state: by its name, or by its class. None if it does not run here."""
        if isinstance(which, str):
            return self.apps.get(which)
        return next((app for app in self.apps.values() if isinstance(app, which)), None)

    def next_version(self) -> int:
        """A number above any that this node has used, even before a restart."""
        return next(self._versions)


class JunctionAgent(Generic[SettingsType]):
    """Gets one vehicle through one junction. Made when the junction comes within reach, dropped once it is behind."""

    # If False, the way through the junction stays as it is from when the agent is made. Set it to True if every grant
    # or claim shows in the agent's command, as a trajectory, an opening or a flash. While there is none, a detour may
    # then change `sight.crossing(self.leg)`, or drop the agent.
    follows_detours: bool = False
    acts_between_steps: ClassVar[bool] = True
    """False if the agent does nothing without a fresh sensor frame. Unicasts then wake it at the next step."""

    def __init__(self, node: Node, settings: SettingsType, route: Route, junction: Junction, leg: int) -> None:
        self.node = node  # The node that it runs in.
        self.settings = settings  # The protocol's settings in this run.
        self.route = route  # The vehicle's roads, and its type as `route.kind`.
        self.junction = junction  # The junction, with its movements and their conflicts.
        self.leg = leg  # `sight.crossing(self.leg)` is the vehicle's way through.
        self.start()

    @classmethod
    def warning(cls, node: Node, junction: Junction) -> str | None:
        """Override this to tell the user, before the run, that a junction breaks an assumption of the protocol."""
        return None

    def start(self) -> None:
        """Set up the agent's own state."""

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """Answer one wake. `inbox` holds the protocol's messages that have arrived since the last."""
        raise NotImplementedError


class LaneAgent(Generic[SettingsType]):
    """Decides how one vehicle shares the road, for its whole trip."""

    def __init__(self, node: Node, settings: SettingsType, route: Route) -> None:
        self.node = node  # The node that it runs in.
        self.settings = settings  # The protocol's settings in this run.
        self.route = route  # The vehicle's roads, and its type as `route.kind`.
        self.start()

    def start(self) -> None:
        """Set up the agent's own state."""

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """Answer one wake. `inbox` holds the protocol's messages that have arrived since the last."""
        raise NotImplementedError


class SupervisorAgent(Generic[SettingsType]):
    """Runs at the roadside of one junction."""

    shows_heads: ClassVar[bool] = False  # Whether the junction has signal heads, which `Action.heads` then sets.

    def __init__(self, node: Node, settings: SettingsType, junction: Junction) -> None:
        self.node = node  # The node that it runs in.
        self.settings = settings  # The protocol's settings in this run.
        self.junction = junction  # The junction, with its movements and their conflicts.
        self.start()

    def start(self) -> None:
        """Set up the agent's own state."""

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        """Answer one wake. `inbox` holds the protocol's messages that have arrived since the last."""
        raise NotImplementedError


class LaneSupervisorAgent(Generic[SettingsType]):
    """A lane protocol's supervisor. One runs beside each stretch of every road that has several lanes."""

    def __init__(self, node: Node, settings: SettingsType, stretch: Stretch) -> None:
        self.node = node  # The node that it runs in.
        self.settings = settings  # The protocol's settings in this run.
        self.stretch = stretch  # The part of a road that it watches.
        self.start()

    def start(self) -> None:
        """Set up the agent's own state."""

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        """Answer one wake. `inbox` holds the protocol's messages that have arrived since the last."""
        raise NotImplementedError


class Protocol:
    """Subclass this to name a protocol's parts. The first line of the docstring is its description."""

    # The agent that runs on each vehicle. Its base class makes this a junction protocol or a lane protocol.
    vehicle: ClassVar[type[JunctionAgent] | type[LaneAgent]]  # type: ignore[type-arg]
    # The agent that runs at the roadside, if there is one.
    supervisor: ClassVar[type[SupervisorAgent] | type[LaneSupervisorAgent] | None] = None  # type: ignore[type-arg]
    messages: ClassVar[tuple[type[Message], ...]] = ()  # Every type that its agents send.
    settings: ClassVar[type[Settings]] = Settings  # Its keys under `[settings.NAME]`.
    safe: ClassVar[bool] = False  # Whether it claims to prevent collisions at any loss.
    # Whether it stays safe and live among human drivers, who have no radio. If not, a run with humans says so.
    serves_humans: ClassVar[bool] = False
    # What keeps its vehicles apart. "guard" is the master's braking for the vehicle ahead. None leaves it unstated.
    safety_rests_on: ClassVar[tuple[Literal["messages", "sensors", "guard"], ...] | None] = None
    # What `sight.others` holds when sensors are imperfect: each frame as it is ("raw"), filtered tracks that outlive
    # a dropout ("tracked"), or tracks that take on the radio id of a matching position beacon ("identified").
    perception: ClassVar[Perception] = "raw"
    # Which of a map's "stop-signs" and "signals" it obeys. They get hold points even where no paths meet.
    obeys: ClassVar[tuple[str, ...]] = ()
    reroutes: ClassVar[bool] = False  # Its commands have `avoid` or `route`, so the map must be fitted to detours.
