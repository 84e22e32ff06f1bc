"""Hands a vehicle to an outside program. docs/reference/wire.md describes what the two say to each other.

The program gets frames of its own, with named fields, so that those inside the fleet stay free to change.
"""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import zmq
from msgspec import Struct
from msgspec.structs import asdict

from roadtalk.protocols import Action, Command, Message, Node, Received, VehicleSight
from roadtalk.world.commands import NotNan
from roadtalk.world.demand.trips import Trip

WIRE_VERSION = 1
_LARGEST_ANSWER_BYTES = 16 * 2**20
_LINGER_MS = 200
_SHARE_OF_TIMEOUT = 0.45  # For sending and again for the answer, so that the program is blamed before its node is.


class ProgramError(Exception):
    """The outside program is missing, silent or talks nonsense. The message says which."""


class _Send(Struct, forbid_unknown_fields=True):
    type: str
    body: dict[str, Any] = {}
    to: str | None = None


class _Answer(Struct, forbid_unknown_fields=True):
    wire: int
    command: Command | None = None
    send: list[_Send] = []
    wake_s: NotNan = math.inf
    wake_m: NotNan = math.inf
    wake_on: list[str] = []
    state: str | None = None
    log: list[str] = []


class OutsideDriver:
    """Stands where a vehicle's Driver would."""

    def __init__(
        self, node: Node, trip: Trip, port: int, messages: Mapping[str, Sequence[type[Message]]], timeout_s: float
    ) -> None:
        self._messages = messages
        self._types = {kind: name for name, kinds in messages.items() for kind in kinds}
        self._endpoint = f"tcp://127.0.0.1:{port}"  # Nothing authenticates the program, so it must be on this machine.
        self._start: dict[str, Any] | None = {
            "id": node.id,
            "incarnation": node.incarnation,
            "step_s": node.step_s,
            "roads": trip.roads,
            "max_accel_mps2": trip.kind.max_accel,
            "max_decel_mps2": trip.kind.max_decel,
        }
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = socket = self._context.socket(zmq.DEALER)
        socket.linger, socket.maxmsgsize = _LINGER_MS, _LARGEST_ANSWER_BYTES
        socket.sndtimeo = socket.rcvtimeo = round(timeout_s * _SHARE_OF_TIMEOUT * 1000)
        try:
            socket.bind(self._endpoint)
        except zmq.ZMQError as error:
            self._context.destroy()
            raise ProgramError(f"cannot listen for its program on {self._endpoint}: {error}") from None

    def act(self, sight: VehicleSight, inbox: Sequence[Received], alerted: bool) -> Action:
        try:
            self._socket.send(msgspec.msgpack.encode(self._wake(sight, inbox, alerted)))
            answer = msgspec.msgpack.decode(self._socket.recv(), type=_Answer)
        except zmq.Again:
            raise ProgramError(f"no program answered on {self._endpoint}; `agent_timeout` sets the wait") from None
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise ProgramError(f"its program's answer is not valid: {error}") from None
        if answer.wire != WIRE_VERSION:
            raise ProgramError(f"its program speaks wire version {answer.wire}, and this roadtalk {WIRE_VERSION}")
        if answer.command and (answer.command.avoid or answer.command.route):
            raise ProgramError("its program's command has `avoid` or `route`, and only agents and apps can reroute")
        wake_on = tuple(kind for name in answer.wake_on for kind in self._kinds(name))
        outbox = [(send.to, self._message(send)) for send in answer.send]
        return Action(
            answer.command, answer.state, answer.wake_s, answer.wake_m, wake_on, outbox=outbox, lines=answer.log
        )

    def close(self, for_good: bool) -> None:
        if for_good:
            with contextlib.suppress(zmq.Again):
                self._socket.send(msgspec.msgpack.encode({"wire": WIRE_VERSION, "type": "bye"}), zmq.NOBLOCK)
        self._context.destroy()

    def _wake(self, sight: VehicleSight, inbox: Sequence[Received], alerted: bool) -> dict[str, Any]:
        start, self._start, own = self._start, None, sight.own
        crossings = [
            {"junction": c.junction.id, "supervisor": c.junction.supervisor, "hold_m": c.hold_m, "clear_m": c.clear_m}
            for c in sight.path.crossings
            if own.odometer_m < c.clear_m
        ]
        mail = [
            {"sender": sender, "type": self._types[type(message)], "body": message, "arrived_s": arrived_s}
            for sender, message, arrived_s in inbox
        ]
        return {
            "wire": WIRE_VERSION,
            "type": "wake",
            "start": start,
            "time_s": sight.now_s,
            "sensed_s": sight.sensed_s,
            "own": {**asdict(own.body), "odometer_m": own.odometer_m, "accel_mps2": own.accel_mps2, "alerted": alerted},
            "others": [asdict(seen) for seen in sight.others],
            "crossings": crossings,
            "inbox": mail,
        }

    def _kinds(self, name: str) -> Sequence[type[Message]]:
        if name not in self._messages:
            raise ProgramError(
                f"{name!r} is no message of this run's protocols or apps: {', '.join(sorted(self._messages))}"
            )
        return self._messages[name]

    def _message(self, send: _Send) -> Message:
        for kind in self._kinds(send.type):
            try:
                return msgspec.convert(send.body, kind)
            except msgspec.ValidationError as error:
                complaint = str(error)
        raise ProgramError(f"its program's {send.type} is not valid: {complaint}")
