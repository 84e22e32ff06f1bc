"""Cooperative awareness (ETSI EN 302 637-2): every vehicle tells those around it where it is and how it moves."""

import math
import random
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Annotated

from msgspec import Meta

from roadtalk.protocols import (
    Action,
    App,
    Message,
    Node,
    Received,
    RoadsideApp,
    Settings,
    Sight,
    VehicleApp,
    VehicleSight,
    quantity,
)

__all__ = ["Cam", "CamApp", "CamRoadside", "CamVehicle", "NeighbourTable"]

_SOONEST_S, _LATEST_S = 0.1, 1.0  # T_GenCamMin and T_GenCamMax.
_REPEATS = 3  # N_GenCam.
_MOVED_M, _TURNED_RAD, _SPEED_CHANGE_MPS = 4.0, math.radians(4), 0.5
_ROUNDING_S = 1e-6
# Measured on a Volkswagen in town (Molina-Masegosa et al. 2020). The larger ones carry a certificate or a path history.
_SIZES_BYTES, _SHARES = (200, 300, 360, 455), (0.238, 0.287, 0.139, 0.336)
_CUMULATIVE_SHARES = tuple(accumulate(_SHARES))


class CamSettings(Settings, frozen=True, kw_only=True):
    hz: Annotated[float, quantity("", 0.1, 100, "A fixed rate in place of ETSI's rules; at most one a step")] | None = (
        None
    )
    bytes: Annotated[int, Meta(ge=170, le=2304, description="A fixed size in place of the measured ones")] | None = None
    lifetime: Annotated[float, quantity("s", 0.1, 3, "A neighbour is forgotten after this much silence")] = 2.0


class Cam(Message, frozen=True):
    """A cooperative awareness message."""

    sent_s: float  # On the sender's clock.
    x_m: float  # Of the middle of its front bumper, eastwards.
    y_m: float  # Of the middle of its front bumper, northwards.
    heading_rad: float  # Anticlockwise from east.
    speed_mps: float  # Along its lane.
    accel_mps2: float  # Over the last step.
    length_m: float  # From bumper to bumper.
    width_m: float  # Of the body.
    lights: int  # The sum of the `Lights` that it shows.
    size_bytes: int  # On the air, with the headers and the signature that a real one has.

    def bytes_on_air(self) -> int:
        """The size that the sender drew for it."""
        return self.size_bytes


class NeighbourTable:
    """The vehicles whose CAMs a node has lately heard. CAMs are decoded only when the table is read."""

    def __init__(self, node: Node, lifetime_s: float) -> None:
        self._node = node
        self._lifetime_s = lifetime_s
        self._newest: dict[str, tuple[Cam, float]] = {}  # Each with the time of its arrival.

    def at(self, now_s: float) -> dict[str, Cam]:
        """The newest CAM of each neighbour, by its radio id. Pass `sight.now_s`."""
        self.add(self._node.collect(Cam))
        since_s = now_s - self._lifetime_s
        self._newest = {sender: heard for sender, heard in self._newest.items() if heard[1] >= since_s}
        return {sender: cam for sender, (cam, _) in sorted(self._newest.items())}

    def add(self, inbox: Iterable[Received]) -> None:
        """Take in CAMs. One that a newer one has overtaken changes nothing."""
        for sender, cam, arrived_s in inbox:
            if not isinstance(cam, Cam):
                continue
            known = self._newest.get(sender)
            if not known or cam.sent_s > known[0].sent_s or arrived_s > known[1] + self._lifetime_s:
                self._newest[sender] = cam, arrived_s


class CamVehicle(VehicleApp[CamSettings]):
    """Sends a vehicle's CAMs, and keeps its `neighbours`."""

    def start(self) -> None:
        """Begin with an empty table."""
        self.neighbours = NeighbourTable(self.node, self.settings.lifetime)  # Those that it hears.
        self._draws = random.Random(f"{self.node.seed}/cam")
        self._last: Cam | None = None
        self._interval_s = _LATEST_S  # T_GenCam.
        self._repeats_left = 0
        self._next_s = -math.inf  # At a fixed rate.

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """Send a CAM if one is due."""
        if inbox:
            self.neighbours.add(inbox)
        now_s, hz, action = sight.now_s, self.settings.hz, Action()
        if sight.fresh and (self._due_at_rate(now_s, hz) if hz else self._due_by_rules(sight)):
            self._last = self._describe(sight)
            action.broadcast(self._last)
        action.wake_s = self._next_s if hz else now_s + _SOONEST_S
        return action

    def _due_at_rate(self, now_s: float, hz: float) -> bool:
        early_s = self._next_s - now_s
        if _ROUNDING_S < early_s <= 1 / hz + _ROUNDING_S:  # Any earlier, and its clock has been put back.
            return False
        # The rate is kept where the period is not a whole number of steps, but nothing is made up after a freeze.
        self._next_s = (self._next_s if abs(early_s) < 1 / hz else now_s) + 1 / hz
        return True

    def _due_by_rules(self, sight: VehicleSight) -> bool:
        last = self._last
        if last is None or (elapsed_s := sight.now_s - last.sent_s) < 0:
            return True
        if elapsed_s < _SOONEST_S - _ROUNDING_S:
            return False
        body = sight.own.body
        if (
            math.dist(_front_m(sight), (last.x_m, last.y_m)) > _MOVED_M
            or abs(body.speed_mps - last.speed_mps) > _SPEED_CHANGE_MPS
            or abs(math.remainder(body.heading_rad - last.heading_rad, math.tau)) > _TURNED_RAD
        ):
            self._interval_s, self._repeats_left = min(elapsed_s, _LATEST_S), _REPEATS
            return True
        if elapsed_s < self._interval_s - _ROUNDING_S:
            return False
        self._repeats_left -= 1
        if self._repeats_left <= 0:
            self._interval_s = _LATEST_S
        return True

    def _describe(self, sight: VehicleSight) -> Cam:
        body = sight.own.body
        size_bytes = self.settings.bytes or self._draws.choices(_SIZES_BYTES, cum_weights=_CUMULATIVE_SHARES)[0]
        motion = body.heading_rad, body.speed_mps, sight.own.accel_mps2
        return Cam(sight.now_s, *_front_m(sight), *motion, body.length_m, body.width_m, body.lights, size_bytes)


def _front_m(sight: VehicleSight) -> tuple[float, float]:
    body = sight.own.body
    half_m = body.length_m / 2
    return body.x_m + half_m * math.cos(body.heading_rad), body.y_m + half_m * math.sin(body.heading_rad)


class CamRoadside(RoadsideApp[CamSettings]):
    """Keeps a roadside unit's `neighbours`. It sends nothing."""

    def start(self) -> None:
        """Begin with an empty table."""
        self.neighbours = NeighbourTable(self.node, self.settings.lifetime)  # Those that it hears.

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        """Wake often enough that the CAMs of a busy road fit in the node's inbox."""
        self.neighbours.add(inbox)
        return Action(wake_s=sight.now_s + _LATEST_S)


class CamApp(App):
    """Cooperative awareness messages by ETSI's rules, and a table of neighbours for other apps."""

    vehicle = CamVehicle
    roadside = CamRoadside
    messages = (Cam,)
    deferred = (Cam,)
    settings = CamSettings
    reroutes = False
