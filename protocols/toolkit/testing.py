"""Tests agents without a run. The test says where each vehicle is and which messages are lost."""

import math
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import msgspec

from roadtalk.protocols import (
    Action,
    App,
    Command,
    Crossing,
    Junction,
    JunctionAgent,
    LaneAgent,
    LaneSupervisorAgent,
    Message,
    Node,
    Own,
    Protocol,
    Received,
    RoadMap,
    RoadsideApp,
    Route,
    Rsu,
    Seen,
    SensorSettings,
    Settings,
    Sight,
    SupervisorAgent,
    VehicleApp,
    VehicleSight,
    VehicleType,
)
from roadtalk.world.conflicts.journeys import Journey
from roadtalk.world.conflicts.preprocess import Fitted
from roadtalk.world.inputs.errors import unknown
from roadtalk.world.layouts import LAYOUTS, Layout
from roadtalk.world.network.routes import PathOrigin
from roadtalk.world.network.stretches import all_stretches

__all__ = ["Harness", "ScriptedNode", "ScriptedVehicle"]

_STEP_S = 0.1
_SEED = 1
_CAR, _SENSORS = VehicleType(), SensorSettings()

_Agent: TypeAlias = (
    JunctionAgent[Any]
    | LaneAgent[Any]
    | SupervisorAgent[Any]
    | LaneSupervisorAgent[Any]
    | VehicleApp[Any]
    | RoadsideApp[Any]
)
_MessageType = TypeVar("_MessageType", bound=Message)


class _Transmission(NamedTuple):
    sender: str
    receiver: str | None
    message: Message


class ScriptedNode:
    """One agent in a `Harness`, with its inbox and what it last asked for."""

    def __init__(self, harness: "Harness", name: str, make_agent: Callable[[Node], _Agent] | None) -> None:
        self.id = name  # Its radio id.
        self.agent: Any = None  # The agent under test; None for a vehicle that is only a body.
        self.command = Command()  # The last command that the agent gave.
        self.state: str | None = None  # The last state that it named.
        self.harness = harness  # The harness that it is in.
        self._make_agent, self._incarnation = make_agent, -1
        self.restart()

    def restart(self) -> None:
        """Put a new agent in place of the old one, as after a crash. Its inbox is lost, and its command stands."""
        harness, self._incarnation = self.harness, self._incarnation + 1
        self._inbox: list[Received] = []
        self._last, self._called = Action(), True
        if self._make_agent:
            node = Node(self.id, self._incarnation, harness.now_s, harness.road, _STEP_S, _SENSORS.range, _SEED)
            self.agent = self._make_agent(node)

    def receive(self, sender: str, message: Message) -> None:
        """Put a unicast in its inbox. The sender need not be in the harness."""
        self._deliver(_Transmission(sender, self.id, message))

    def wake(self, others: list[Seen] | None = None) -> Action:
        """Let the agent act now. It senses `others`, or by default the harness's vehicles that are in range."""
        if self.agent is None:
            raise ValueError(f"{self.id} has no agent to wake")
        others = self._in_range() if others is None else others
        inbox, self._inbox, self._called = self._inbox, [], False
        action: Action = self.agent.act(self._sight(msgspec.Raw(msgspec.msgpack.encode(others))), inbox)
        self._last, self.command = action, action.command or self.command
        self.state = self.state if action.state is None else action.state
        for receiver, message in (*action.outbox, *action.wired):
            self.harness._transmit(_Transmission(self.id, receiver, message))
        return action

    def _deliver(self, transmission: _Transmission) -> None:
        self._inbox.append(Received(transmission.sender, transmission.message, self.harness.now_s))
        self._called |= transmission.receiver is not None or isinstance(transmission.message, self._last.wake_on)

    def _is_due(self) -> bool:
        return self._called or self.harness.now_s >= self._last.wake_s - 1e-6

    def _in_range(self) -> list[Seen]:
        return [vehicle.body for vehicle in self.harness._vehicles]

    def _sight(self, others: msgspec.Raw) -> Sight:
        return Sight(self.harness.now_s, self.harness.now_s, others)


class ScriptedVehicle(ScriptedNode):
    """A vehicle in a `Harness`. It stays where the test puts it, whatever its speed and its command."""

    def __init__(self, harness: "Harness", name: str, route: Route, lane: int, with_agent: bool) -> None:
        self._route = route
        self._path = route.path_from(PathOrigin(lane, 0, 0.0))
        self._odometer_m, self._speed_mps = route.kind.length, 0.0
        super().__init__(harness, name, self._new_agent if with_agent else None)

    @property
    def crossing(self) -> Crossing:
        """Its way through the first junction of its route."""
        if not self._path.crossings:
            raise ValueError(f"{self.id} passes no hold point from this lane of {self._route.roads[0]}")
        return self._path.crossings[0]

    @property
    def body(self) -> Seen:
        """The vehicle as others sense it, with the lights of its `command`."""
        path, kind, road, front_m = self._path, self._route.kind, self._route.road, self._odometer_m
        (front_x_m, front_y_m), (tail_x_m, tail_y_m) = (
            road.point_on(path.lanes, path.starts_m, at_m) for at_m in (front_m, front_m - kind.length)
        )
        at = path.index_at(front_m)
        return Seen(
            id=self.id,
            x_m=(front_x_m + tail_x_m) / 2,
            y_m=(front_y_m + tail_y_m) / 2,
            heading_rad=math.atan2(front_y_m - tail_y_m, front_x_m - tail_x_m),
            speed_mps=self._speed_mps,
            length_m=kind.length,
            width_m=kind.width,
            lane=path.lanes[at],
            lane_m=front_m - path.starts_m[at],
            leaving_lane=-1,
            lights=int(self.command.lights),
        )

    def place(self, *, to_hold_m: float | None = None, odometer_m: float | None = None, speed_mps: float = 0.0) -> None:
        """Put its front this far before its first hold point (past it, if negative), or this far along its route."""
        if to_hold_m is not None and odometer_m is None:
            odometer_m = self.crossing.hold_m - to_hold_m
        elif to_hold_m is not None or odometer_m is None:
            raise ValueError("give either to_hold_m or odometer_m")
        self._odometer_m, self._speed_mps = odometer_m, speed_mps

    def _new_agent(self, node: Node) -> _Agent:
        agent, settings = self.harness._protocol.vehicle, self.harness._settings
        if agent is None:
            raise ValueError(f"{self.harness._protocol.__name__} has no `vehicle` side")
        if issubclass(agent, JunctionAgent):
            return agent(node, settings, self._route, self.crossing.junction, self.crossing.leg)
        return agent(node, settings, self._route)

    def _is_due(self) -> bool:
        return super()._is_due() or self._odometer_m >= self._last.wake_m

    def _in_range(self) -> list[Seen]:
        own = self.body
        others = (seen for seen in super()._in_range() if seen.id != self.id)
        return [seen for seen in others if math.hypot(seen.x_m - own.x_m, seen.y_m - own.y_m) <= _SENSORS.range]

    def _sight(self, others: msgspec.Raw) -> Sight:
        now_s, on_trajectory = self.harness.now_s, self.command.trajectory is not None
        own = Own(self.body, self._odometer_m, 0.0, self._path.origin, on_trajectory, committed=False, alerted=False)
        return VehicleSight(now_s, now_s, others, own, self._path, self._route.road)


class Harness:
    """A few agents of one protocol or app on a built-in layout, with exact sensors and a radio that takes 0.1 s.

    `road` holds keys of a scenario's `[road]`, in SI units. Every vehicle is of the one `kind`.
    """

    def __init__(
        self,
        protocol: type[Protocol] | type[App],
        settings: Settings | None = None,
        kind: VehicleType = _CAR,
        **road: Any,
    ) -> None:
        if (layout := road.pop("layout", "crossroads")) not in LAYOUTS:
            raise ValueError(unknown("layout", layout, LAYOUTS))
        self.road = _road_of(LAYOUTS[layout](**road), kind)  # The map.
        self.now_s = 0.0  # The time on every node's clock. `run` moves it on, and a test may set it.
        self._protocol, self._settings, self._kind = protocol, settings or protocol.settings(), kind
        self._nodes: dict[str, ScriptedNode] = {}
        self._vehicles: list[ScriptedVehicle] = []
        self._sent: list[_Transmission] = []
        self._on_air: list[_Transmission] = []
        self._counts: Counter[type[Message]] = Counter()
        self._to_lose: set[tuple[type[Message], int | None]] = set()

    @property
    def junction(self) -> Junction:
        """The layout's first junction at which paths meet."""
        for junction in self.road.junctions.values():
            if junction.contested:
                return junction
        raise ValueError("no paths meet on this layout")

    def add_vehicle(self, name: str, *roads: str, lane: int = 0, agent: bool = True) -> ScriptedVehicle:
        """Add a vehicle at the start of its `roads`, in a lane counted from the right. It may have no `agent`."""
        for road in roads or ("",):
            if road not in self.road.roads:
                raise ValueError(unknown("road", road, self.road.roads))
        route = Route(self.road, roads, self._kind)
        vehicle = ScriptedVehicle(self, name, route, self.road.roads[roads[0]][lane], agent)
        self._add(vehicle)
        self._vehicles.append(vehicle)
        return vehicle

    def add_supervisor(self) -> ScriptedNode:
        """Add the supervisor of `junction`, or of a lane protocol's first stretch. It senses every vehicle."""
        agent, settings = getattr(self._protocol, "supervisor", None), self._settings
        if agent is None:
            raise ValueError(f"{self._protocol.__name__} has no supervisor")
        if issubclass(agent, SupervisorAgent):
            junction = self.junction
            return self._add(ScriptedNode(self, junction.supervisor, lambda node: agent(node, settings, junction)))
        if (stretch := next(iter(all_stretches(self.road)), None)) is None:
            raise ValueError("no road of this layout has two lanes")
        return self._add(ScriptedNode(self, stretch.supervisor, lambda node: agent(node, settings, stretch)))

    def add_rsu(self, name: str, x_m: float | None = None, y_m: float | None = None) -> ScriptedNode:
        """Add a roadside unit with the app's `roadside` side. It senses every vehicle."""
        agent, settings = getattr(self._protocol, "roadside", None), self._settings
        if agent is None:
            raise ValueError(f"{self._protocol.__name__} has no `roadside` side")
        return self._add(ScriptedNode(self, name, lambda node: agent(node, settings, Rsu(name, x_m, y_m))))

    def lose(self, message: type[Message], nth: int | None = 1) -> None:
        """Lose the nth message of this type that is sent from now on, or every one if `nth` is None."""
        self._to_lose.add((message, None if nth is None else self._counts[message] + nth))

    def sent(self, message: type[_MessageType], sender: str | None = None) -> list[_MessageType]:
        """The messages of this type that have been sent, by anybody or by one node. Lost ones are among them."""
        by_sender = (sent.message for sent in self._sent if sender in (None, sent.sender))
        return [found for found in by_sender if isinstance(found, message)]

    def run(self, seconds: float) -> None:
        """Let time pass. At each step, messages arrive and the agents that are due act, all on the same scene."""
        for _ in range(round(seconds / _STEP_S)):
            arriving, self._on_air = self._on_air, []
            for sent in arriving:
                for node in self._nodes.values():
                    if sent.receiver in (None, node.id) and node.id != sent.sender:
                        node._deliver(sent)
            due = [(node, node._in_range()) for node in self._nodes.values() if node.agent and node._is_due()]
            for node, others in due:
                node.wake(others)
            self.now_s = round(self.now_s + _STEP_S, 6)

    def _add(self, node: ScriptedNode) -> ScriptedNode:
        if node.id in self._nodes:
            raise ValueError(f"there is a node {node.id} already")
        self._nodes[node.id] = node
        return node

    def _transmit(self, sent: _Transmission) -> None:
        kind = type(sent.message)
        if kind not in self._protocol.messages:
            raise TypeError(f"{kind.__name__} is not among the protocol's `messages`")
        self._sent.append(sent)
        self._counts[kind] += 1
        if not {(kind, None), (kind, self._counts[kind])} & self._to_lose:
            # As on the air, the receiver gets a copy, and a field of the wrong type does not get through.
            payload = msgspec.msgpack.encode(sent.message, enc_hook=lambda number: number.item())
            self._on_air.append(sent._replace(message=msgspec.msgpack.decode(payload, type=kind)))


@lru_cache(maxsize=8)
def _road_of(layout: Layout, kind: VehicleType) -> RoadMap:
    site = layout.build()
    journeys = [Journey(roads, kind) for entry in site.entries.values() for roads in entry.routes.values()]
    return Fitted(site.road, journeys, imported=False).road
