"""The node of a vehicle, a supervisor or a roadside unit, free of I/O: a Wake goes in and a Reply comes out."""

from typing import Any

import msgspec

from roadtalk.broker.ipc_frames import Reply, Send, Wake
from roadtalk.nodes.agent.apps import RoadsideApps, VehicleApps
from roadtalk.nodes.agent.author_checks import AuthorError, users_traceback
from roadtalk.nodes.agent.clock import Clock
from roadtalk.nodes.agent.encoding import encode
from roadtalk.nodes.agent.external import OutsideDriver, ProgramError
from roadtalk.nodes.agent.human import human_at_the_wheel
from roadtalk.nodes.agent.inbox import Inbox
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.agent.multiplexer import Multiplexer
from roadtalk.nodes.agent.tracked_sensors import NodePerception
from roadtalk.nodes.payloads import NodeInit, NodeOutput
from roadtalk.protocols import (
    Action,
    LaneSupervisorAgent,
    Node,
    Received,
    Sight,
    SupervisorAgent,
    VehicleSight,
)
from roadtalk.protocols.sight import Perception
from roadtalk.protocols.toolkit.tracking import PositionBeacon
from roadtalk.world.network.routes import Detour, Path, Route
from roadtalk.world.overlays import Overlay
from roadtalk.world.sensing import SensorFrame

MAX_PAYLOAD_BYTES = 65_536
MAX_SENDS = 1_000
_DRIVERS = Multiplexer, OutsideDriver


_decode_node_init = msgspec.msgpack.Decoder(NodeInit).decode
_decode_frame = msgspec.msgpack.Decoder(SensorFrame).decode


class NodeCore:
    def __init__(self, name: str, protocols: Protocols) -> None:
        self._name = name
        self._protocols = protocols
        self._outside: OutsideDriver | None = None
        self._agent: Multiplexer | OutsideDriver | RoadsideApps | SupervisorAgent[Any] | LaneSupervisorAgent[Any]
        self._route: Route
        self._frame: SensorFrame
        self._node: Node
        self._clock = Clock()
        self._inbox = Inbox(protocols.decoder)
        self._perception: NodePerception | None = None
        self._path: Path | None = None
        self._detour: Detour | None = None  # Taken in this wake.
        self._state: str | None = None
        self._overlays: list[Overlay] = []

    def handle(self, wake: Wake) -> Reply:
        try:
            return self._handle(wake)
        except (ProgramError, AuthorError) as error:
            return Reply(error=str(error))
        except Exception as error:  # Whatever an agent raises ends the run, with the node's name.
            return Reply(error=users_traceback(error))

    def close(self, for_good: bool = True) -> None:
        """Else it is about to be started afresh."""
        if self._outside:
            self._outside.close(for_good)

    def _handle(self, wake: Wake) -> Reply:
        clock = self._clock
        clock.skew_us = wake.skew_us
        now_s = clock.local_s(wake.time_us)
        if wake.node_init is not None:
            self._start(_decode_node_init(wake.node_init), now_s)
            subscription = self._subscribe()
        if wake.sensors is not None:
            self._frame = _decode_frame(wake.sensors)
        inbox, unreadable = self._inbox.read(wake) if wake.inbox or wake.broadcasts else ([], [])
        if self._perception:
            action = self._perception.wake(self._frame, now_s, inbox, self._act)
        else:
            action = self._act(now_s, inbox, self._frame.own is not None and self._frame.own.alerted)

        state = action.state if action.state != self._state else None
        self._state = action.state or self._state
        command, wake_s = action.command and clock.in_true_time(action.command), clock.true_s(action.wake_s)
        output = NodeOutput(command, wake_s, action.wake_m, action.wake_on_hazard, state, action.counts)
        output.measures, output.lines = action.measures, action.lines
        if self._detour:
            output.detour, self._detour = self._detour, None
        if action.heads is not None:
            output.heads = list(map(clock.head_in_true_time, action.heads))
        if action.overlays is not None and action.overlays != self._overlays:
            self._overlays = output.overlays = action.overlays
        wake_on = list(map(self._protocols.type_of, action.wake_on)) if action.wake_on else []
        sends = self._write(action) if action.outbox or action.wired else []
        reply = Reply(sends, encode(output), wake_on, unreadable)
        if wake.node_init is not None:
            reply.listens, reply.next_step_for = subscription
        return reply

    def _start(self, node_init: NodeInit, now_s: float) -> None:
        protocols, setup = self._protocols, self._protocols.setup
        step_s = setup.step_us / 1e6
        node = Node(
            self._name, node_init.incarnation, now_s, setup.road, step_s, setup.sensors.range, setup.seed, setup.sensors
        )
        node.restarted &= not node_init.entering
        self._node, node.collect = node, self._inbox.collect
        node.backhaul = setup.backhaul
        if rsu := node_init.rsu:
            chosen = [protocols.apps[name] for name in setup.apps.with_needed(setup.apps.on_rsus[rsu.id])]
            self._agent = RoadsideApps(node, rsu, chosen)
            self._perception = NodePerception.if_needed(node, {c.app.perception for c in chosen}, self._clock)
            return
        if node_init.trip and node_init.trip.driver:
            self._route = node_init.trip.route(setup.road)
            self._agent = human_at_the_wheel(node, self._route, node_init.trip.driver, bool(setup.lane_shares))
            self._perception = NodePerception.if_needed(node, {"tracked"}, self._clock)
            return
        if node_init.trip:
            self._route = node_init.trip.route(setup.road)
            if node_init.detour:
                self._route.take(node_init.detour)
            if port := setup.outside.get(self._name):
                self._outside = OutsideDriver(node, node_init.trip, port, protocols.messages, setup.outside_timeout_s)
            lane = protocols.on_lanes(setup.lane_protocol_of(self._name))
            chosen = [] if self._outside else protocols.apps_of(self._name)
            apps = VehicleApps(node, self._route, chosen) if chosen else None
            self._agent = self._outside or Multiplexer(
                node, self._route, protocols.at_junction, lane, apps, setup.may_reroute
            )
        elif node_init.stretch:
            lane = protocols.on_lanes(setup.supervised_lane_protocol)
            assert lane
            protocol, settings = lane
            assert protocol.supervisor and issubclass(protocol.supervisor, LaneSupervisorAgent)
            self._agent = protocol.supervisor(node, settings, node_init.stretch)
        else:
            assert node_init.junction is not None
            protocol, settings = protocols.at_junction(node_init.junction)
            assert protocol.supervisor and issubclass(protocol.supervisor, SupervisorAgent)
            self._agent = protocol.supervisor(node, settings, setup.road.junctions[node_init.junction])
        if not setup.sensors.exact:
            wanted = protocols.perceptions_of(self._name) if node_init.trip else {protocol.perception}
            self._perception = NodePerception.if_needed(node, wanted, self._clock)

    def _subscribe(self) -> tuple[list[str], list[str]]:
        """The types of broadcast that its agents may come to read, and of unicast that can wait for the next step."""
        protocols = self._protocols
        if self._outside:
            return list(protocols.messages), []
        of_protocols = protocols.protocol_types
        if isinstance(self._agent, RoadsideApps):
            of_protocols = [PositionBeacon.__name__] if self._perception else []
        apps = [choice.app for choice in protocols.apps.values() if choice.name in self._node.apps]
        listens = self._inbox.subscribe(of_protocols, apps, protocols.type_of)
        return listens, protocols.next_step_for if isinstance(self._agent, Multiplexer) else []

    def _act(self, now_s: float, inbox: list[Received], alerted: bool) -> Action:
        frame, sensed_s = self._frame, self._clock.local_s(self._frame.time_us)
        level: Perception = self._perception.level if self._perception else "raw"
        tracks = self._perception.tracker.bodies if self._perception else None
        if not isinstance(self._agent, _DRIVERS):
            if (foreign := self._protocols.app_messages) and not isinstance(self._agent, RoadsideApps):
                inbox = [received for received in inbox if type(received.message) not in foreign]
            roadside = Sight(now_s, sensed_s, frame.others, frame.hazards, tracks, frame.aspects)
            return self._agent.act(roadside if isinstance(self._agent, RoadsideApps) else roadside.view(level), inbox)
        assert frame.own
        self._route.now_s = frame.time_us / 1e6
        if self._path is None or self._path.origin != frame.own.path_origin:
            self._path = self._route.path_from(frame.own.path_origin)
        road = self._route.road
        sight = VehicleSight(
            now_s, sensed_s, frame.others, frame.own, self._path, road, frame.hazards, tracks, frame.aspects
        )
        action = self._agent.act(sight.view(level) if self._outside else sight, inbox, alerted and sight.fresh)
        if sight.path is not self._path:
            self._path, self._detour = sight.path, self._route.detour
        return action

    def _write(self, action: Action) -> list[Send]:
        outbox = [*action.outbox, *action.wired] if action.wired else action.outbox
        if len(outbox) > MAX_SENDS:
            raise ValueError(f"{len(outbox)} messages in one wake; the limit is {MAX_SENDS}")
        sends = [Send(to, self._protocols.type_of(type(message)), encode(message)) for to, message in outbox]
        for send in sends[len(action.outbox) :]:
            send.wired = True
        for send, (_, message) in zip(sends, outbox, strict=True):
            send.padding = max(int(message.bytes_on_air()) - len(send.payload), 0)
            if send.type not in self._protocols.messages:
                raise TypeError(f"{send.type} is not among the protocol's `messages`")
            if send.size > MAX_PAYLOAD_BYTES:
                raise ValueError(f"a {send.type} of {send.size} bytes; the limit is {MAX_PAYLOAD_BYTES}")
            if send.to is not None and not isinstance(send.to, str):
                raise TypeError(f"a {send.type} is addressed to {send.to!r}, which is not a node's id")
        return sends
