"""The agent API: all that a protocol is written against.

An agent is a state machine with no I/O. It is handed what its node senses and has received, and returns an Action.
It may be woken earlier than it asked, so `act` must be safe to call at any time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import ClassVar, Generic, NamedTuple, TypeVar

from msgspec import Struct

from roadtalk.protocols.sight import Sight, VehicleSight
from roadtalk.world.commands import Command
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Route
from roadtalk.world.network.stretches import Stretch
from roadtalk.world.overlays import Overlay

_VERSIONS_PER_INCARNATION = 1_000_000


class Message(Struct, frozen=True):
    """Subclass this for each kind of message. The name of the class is its type on the air."""


class Received(NamedTuple):
    sender: str
    message: Message
    arrived_s: float


class Settings(Struct, frozen=True, kw_only=True):
    """Subclass this to give a protocol scenario keys, under `[settings.NAME]`."""


SettingsType = TypeVar("SettingsType", bound=Settings)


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
    outbox: list[tuple[str | None, Message]] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    measures: list[tuple[str, float]] = field(default_factory=list)

    def send(self, to: str, message: Message) -> None:
        self.outbox.append((to, message))

    def broadcast(self, message: Message) -> None:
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


class Node:
    """What an agent knows of the node that it runs in."""

    def __init__(
        self, name: str, incarnation: int, started_s: float, road: RoadMap, step_s: float, range_m: float, seed: int
    ) -> None:
        self.id = name
        self.incarnation = incarnation  # How many processes it has had before this one.
        self.restarted = incarnation > 0  # It has forgotten whatever it promised. Not so if it returns to the focus.
        self.started_s = started_s
        self.road = road
        self.step_s = step_s
        self.sensor_range_m = range_m
        self.seed = f"{seed}/agent/{name}/{incarnation}"  # For `random.Random`, so that runs repeat.
        self._versions = count(incarnation * _VERSIONS_PER_INCARNATION + 1)

    def next_version(self) -> int:
        """A number above any that this node has used, even before a restart."""
        return next(self._versions)


class JunctionAgent(Generic[SettingsType]):
    """Gets one vehicle through one junction. Made when the junction comes within reach, dropped once it is behind."""

    def __init__(self, node: Node, settings: SettingsType, route: Route, junction: Junction, leg: int) -> None:
        self.node = node
        self.settings = settings
        self.route = route
        self.junction = junction
        self.leg = leg  # `sight.crossing(self.leg)` is the vehicle's way through.
        self.start()

    def start(self) -> None:
        """Set up the agent's own state."""

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        raise NotImplementedError


class LaneAgent(Generic[SettingsType]):
    """Decides how one vehicle shares the road, for its whole trip."""

    def __init__(self, node: Node, settings: SettingsType, route: Route) -> None:
        self.node = node
        self.settings = settings
        self.route = route
        self.start()

    def start(self) -> None:
        """Set up the agent's own state."""

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        raise NotImplementedError


class SupervisorAgent(Generic[SettingsType]):
    """Runs at the roadside of one junction."""

    def __init__(self, node: Node, settings: SettingsType, junction: Junction) -> None:
        self.node = node
        self.settings = settings
        self.junction = junction
        self.start()

    def start(self) -> None:
        """Set up the agent's own state."""

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        raise NotImplementedError


class LaneSupervisorAgent(Generic[SettingsType]):
    """A lane protocol's supervisor. One runs beside each stretch of every road that has several lanes."""

    def __init__(self, node: Node, settings: SettingsType, stretch: Stretch) -> None:
        self.node = node
        self.settings = settings
        self.stretch = stretch
        self.start()

    def start(self) -> None:
        """Set up the agent's own state."""

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        raise NotImplementedError


class Protocol:
    """Subclass this to name a protocol's parts. The first line of the docstring is its description."""

    vehicle: ClassVar[type[JunctionAgent] | type[LaneAgent]]  # type: ignore[type-arg]
    supervisor: ClassVar[type[SupervisorAgent] | type[LaneSupervisorAgent] | None] = None  # type: ignore[type-arg]
    messages: ClassVar[tuple[type[Message], ...]] = ()
    settings: ClassVar[type[Settings]] = Settings
    safe: ClassVar[bool] = False  # Whether it claims to prevent collisions at any loss.
    # Which of a map's "stop-signs" and "signals" it obeys. They get hold points even where no paths meet.
    obeys: ClassVar[tuple[str, ...]] = ()
