"""CLAIM/CANCEL as published (VanMiddlesworth, Dresner and Stone 2008; Hewitt 2017, 2.2.2 and 4.4).

It takes silence for consent, so it crashes when enough messages are lost. `claim_ack` is the repair.
"""

import math
from collections.abc import Sequence
from typing import Annotated

from msgspec.structs import replace

from roadtalk.protocols import (
    Action,
    Command,
    Crossing,
    Junction,
    JunctionAgent,
    Lane,
    Message,
    Opening,
    Protocol,
    Received,
    RoadMap,
    Settings,
    Sweep,
    Trajectory,
    VehicleSight,
    quantity,
)
from roadtalk.protocols.toolkit.junction import AllWayStop, SpeedPlanner, is_next, vehicle_in_front

_RETRY_S = 0.5
_WORTH_CHANGING_S = 1.0


class Claim(Message, frozen=True):
    junction: str
    id: int  # Rises only when the content changes.
    sweep: Sweep  # The lane and the turn, with the vehicle's size.
    stopped: bool
    inside: bool
    arrival_s: float
    exit_s: float


class Cancel(Message, frozen=True):
    junction: str
    id: int


_MESSAGES = Claim, Cancel


class ClaimSettings(Settings, frozen=True, kw_only=True):
    period: Annotated[float, quantity("s", 0.01, 2, "Between broadcasts")] = 0.1
    lurk_distance: Annotated[float, quantity("m", 5, 160, "A vehicle only listens until it is this near")] = 75.0
    airtime: Annotated[float, quantity("s", 0, 5, "A claim is on the air this long before entry")] = 0.4


def _heading_rad(lane: Lane, point: int) -> float:
    """From one point of a lane's centre line to the next."""
    east_m, north_m = lane.points[point + 1, :2] - lane.points[point, :2]
    return math.atan2(north_m, east_m)


class Rules:
    """Which claims conflict, and which of them give way."""

    def __init__(self, road: RoadMap, junction: Junction) -> None:
        self._junction = junction
        self._heading_rad = {m.entry: _heading_rad(road.lanes[m.entry], -2) for m in junction.movements}
        self._is_merge = len({movement.exit for movement in junction.movements}) == 1
        self._turned_rad = {
            m.index: abs(math.remainder(_heading_rad(road.lanes[m.exit], 0) - self._heading_rad[m.entry], math.tau))
            for m in junction.movements
        }

    def conflict(self, a: Claim, b: Claim) -> bool:
        return b.sweep in self._junction.conflicts[a.sweep] and a.arrival_s < b.exit_s and b.arrival_s < a.exit_s

    def dominates(self, vehicle: str, claim: Claim, other_vehicle: str, other: Claim) -> bool:
        if (claim.inside, claim.stopped) != (other.inside, other.stopped):
            return (claim.inside, claim.stopped) > (other.inside, other.stopped)
        if not claim.stopped:
            if claim.exit_s != other.exit_s:
                return claim.exit_s < other.exit_s
            return _vin(vehicle) < _vin(other_vehicle)
        way, other_way = (self._junction.movements[c.sweep[0]] for c in (claim, other))
        if self._is_merge:  # The target lane is the one that turns least.
            return (self._turned_rad[way.index], _vin(vehicle)) < (
                self._turned_rad[other_way.index],
                _vin(other_vehicle),
            )
        # One that comes from the right is heading anticlockwise of the other.
        side = math.sin(self._heading_rad[way.entry] - self._heading_rad[other_way.entry])
        if abs(side) > 0.5:
            return side > 0
        return (way.turn != "straight", _vin(vehicle)) < (other_way.turn != "straight", _vin(other_vehicle))

    def permitted(self, claims: dict[str, Claim]) -> set[str]:
        """The labelling of Dresner (2009), which also breaks cycles of dominance.

        A claim that is inside cannot be withdrawn. It is permitted even if it conflicts with another that is inside.
        """
        rivals = {a: {b for b in claims if b != a and self.conflict(claims[a], claims[b])} for a in claims}
        above = {a: {b for b in rivals[a] if self.dominates(b, claims[b], a, claims[a])} for a in claims}
        permitted = {a for a in claims if claims[a].inside}
        undecided = set(claims).difference(permitted, *(rivals[a] for a in permitted))
        while undecided:
            free = [a for a in undecided if not above[a] & undecided]
            winner = min(free or [a for a in undecided if any(a in above[b] for b in undecided)], key=_vin)
            permitted.add(winner)
            undecided -= rivals[winner] | {winner}
        return permitted


def _vin(vehicle: str) -> tuple[int, str]:
    """Sorts v9 before v10."""
    return len(vehicle), vehicle


class Vehicle(JunctionAgent[ClaimSettings]):
    def start(self) -> None:
        self._rules = Rules(self.node.road, self.junction)
        self._heard: dict[str, Claim | Cancel] = {}
        self._own: Claim | Cancel | None = None
        self._motion: Trajectory | None = None
        self._since_s = self._plan_s = self._broadcast_s = 0.0

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        self._listen(inbox)
        crossing = sight.crossing(self.leg)
        if crossing and sight.odometer_m >= crossing.clear_m:
            return Action(Command(), state="")
        action = Action(state="lurking", wake_s=sight.now_s + self.settings.period)
        if crossing is None or not sight.fresh:
            return action
        if sight.odometer_m < (lurk_m := crossing.hold_m - self.settings.lurk_distance):
            return Action(state="lurking", wake_m=lurk_m)

        if sight.odometer_m > crossing.hold_m or (sight.own.committed and is_next(sight, crossing)):
            action.state = "crossing"
            self._report_from_inside(sight, crossing)
        else:
            self._contend(sight, crossing, action)
        if self._own and sight.now_s >= self._broadcast_s - 1e-6:
            action.broadcast(self._own)
            self._broadcast_s = sight.now_s + self.settings.period
        return action

    def _listen(self, inbox: Sequence[Received]) -> None:
        for sender, message, _ in inbox:
            if isinstance(message, _MESSAGES) and message.junction == self.junction.id:
                known = isinstance(message, Cancel) or message.sweep in self.junction.conflicts
                if known and (sender not in self._heard or message.id > self._heard[sender].id):
                    self._heard[sender] = message

    def _contend(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        now_s = sight.now_s
        rivals = {v: claim for v, claim in self._heard.items() if isinstance(claim, Claim) and claim.exit_s > now_s}
        if isinstance(self._own, Claim):
            late = not sight.own.on_trajectory
            if late or self.node.id not in self._rules.permitted({**rivals, self.node.id: self._own}):
                self._own, self._motion, self._plan_s = Cancel(self.junction.id, self.node.next_version()), None, now_s
                action.broadcast(self._own)
        if now_s >= self._plan_s and is_next(sight, crossing) and not vehicle_in_front(sight, crossing):
            self._plan_s = now_s + _RETRY_S
            self._seek_slot(sight, crossing, rivals, action)

        action.command = Command()
        if self._motion and isinstance(self._own, Claim):
            aired = now_s >= self._since_s + self.settings.airtime - 1e-6
            openings = (Opening(crossing.hold_m, 0.0, self._own.exit_s),) if aired else ()
            action.command = Command(trajectory=self._motion.shifted(crossing.origin_m), openings=openings)
            action.state = "cleared" if aired else "asking"

    def _seek_slot(self, sight: VehicleSight, crossing: Crossing, rivals: dict[str, Claim], action: Action) -> None:
        """Claim the earliest time that no other claim has priority over, if that beats the present claim."""
        planner = SpeedPlanner(self.route, sight, crossing, sight.now_s + self.settings.airtime + self.node.step_s)
        stopped = AllWayStop.is_at_hold(sight, crossing)
        entry_s = sight.now_s
        while motion := planner.not_before(entry_s):
            arrival_s = motion.time_at(crossing.movement.hold_m)
            exit_s = motion.time_at(min(crossing.clear_m, sight.path.arrival_m) - crossing.origin_m)
            if isinstance(self._own, Claim) and exit_s > self._own.exit_s - _WORTH_CHANGING_S:
                return
            claim = Claim(self.junction.id, 0, crossing.sweep, stopped, False, arrival_s, exit_s)
            if self.node.id in self._rules.permitted({**rivals, self.node.id: claim}):
                if isinstance(self._own, Claim):
                    action.broadcast(Cancel(self.junction.id, self.node.next_version()))
                self._own, self._motion = replace(claim, id=self.node.next_version()), motion
                self._since_s = self._broadcast_s = sight.now_s
                return
            entry_s = min(other.exit_s for other in rivals.values() if self._rules.conflict(claim, other))

    def _report_from_inside(self, sight: VehicleSight, crossing: Crossing) -> None:
        """Nothing can dominate its claim now. If it runs late, it says so."""
        own = self._own if isinstance(self._own, Claim) else None
        if own and own.inside and (sight.own.on_trajectory or own.exit_s > sight.now_s + _RETRY_S):
            return
        exit_s = own.exit_s if own and sight.own.on_trajectory else max(sight.now_s + 2, own.exit_s if own else 0)
        arrival_s = own.arrival_s if own else sight.now_s
        self._own = Claim(self.junction.id, self.node.next_version(), crossing.sweep, False, True, arrival_s, exit_s)


class PublishedClaim(Protocol):
    """Vehicles broadcast CLAIM and CANCEL, and take silence for consent (VanMiddlesworth et al. 2008)."""

    safety_rests_on = ("messages",)
    vehicle = Vehicle
    messages = _MESSAGES
    settings = ClaimSettings
