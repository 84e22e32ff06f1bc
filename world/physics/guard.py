"""The guard: the braking that the master does for other bodies, from exact state and whatever the command says.

It is counted, so that no protocol takes credit for it, and `physics.guard = false` switches it off for each vehicle
whose command sets its speed.
"""

from typing import NamedTuple

import numpy as np

from roadtalk.world.geometry import Bools, Floats
from roadtalk.world.kinematics import GUARD_GAP_M, safe_speeds_mps
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.obstacles import obstacle_stops_m
from roadtalk.world.physics.oncoming import facing_stops_m
from roadtalk.world.vehicles import AIM4_GAP_M, COMFORTABLE_DECEL_MPS2, HARDEST_DECEL_MPS2, STANDING_MPS

NOTICEABLE_MPS2 = 0.1  # Holding a vehicle back by less than this is not counted.
_PAUSE_S = 1.0  # Braking that resumes within this time is the same intervention.


class Intervention(NamedTuple):
    row: int
    leader: int | None  # The row that it braked for; None for a body that stands across its path or faces it.


def sets_speed(fleet: Fleet, now_s: float) -> Bools:
    """Whose command sets its speed. A trajectory counts until its end, also if the vehicle cannot keep to it."""
    return (fleet.plan_end_s > now_s) | ~fleet.cruise


def following_speeds_mps(
    fleet: Fleet, gap_m: Floats, comfortable_mps: Floats, lag_m: Floats | None, step_s: float
) -> Floats:
    """The most from which each can stop behind its leader. Only the last resort goes below `comfortable_mps`."""
    speed_mps, room_m, lead_m2ps2 = fleet.speed_mps, gap_m - GUARD_GAP_M, fleet.lead_mps * fleet.lead_mps
    usual_room_m = room_m + lead_m2ps2 / (2 * COMFORTABLE_DECEL_MPS2)
    usual_mps = np.maximum(safe_speeds_mps(usual_room_m, speed_mps, COMFORTABLE_DECEL_MPS2, step_s), comfortable_mps)
    last_room_m = room_m + GUARD_GAP_M / 2 + lead_m2ps2 / (2 * HARDEST_DECEL_MPS2)
    if "aim4" in fleet.following_models:  # Their one following rule is the last resort.
        usual_mps[fleet.uses_aim4] = np.inf
        last_room_m = np.where(fleet.uses_aim4, gap_m - AIM4_GAP_M, last_room_m)
    if lag_m is not None:
        last_room_m -= lag_m
    return np.minimum(usual_mps, safe_speeds_mps(last_room_m, speed_mps, fleet.max_decel_mps2, step_s))


def count(fleet: Fleet, held_back: Bools, now_s: float, for_leader: bool) -> list[Intervention]:
    """Note who is held back in this step, and return the interventions that are new."""
    begun = []
    for row in held_back.nonzero()[0].tolist():
        if for_leader and fleet.uses_aim4[row] and fleet.plan_end_s[row] <= now_s:
            continue  # That is its car-following model at work.
        if now_s - fleet.guarded_s[row] > _PAUSE_S:
            begun.append(Intervention(row, fleet.leader.item(row) if for_leader else None))
        fleet.guarded_s[row] = now_s
    return begun


def bodies_in_the_way_m(fleet: Fleet) -> Floats | None:
    """For each vehicle, where it must stop for a body other than its leader. None if there is no such body."""
    found = (_standing_bodies_m(fleet), facing_stops_m(fleet), obstacle_stops_m(fleet))
    stops_m = [each for each in found if each is not None]
    return np.minimum.reduce(stops_m) if stops_m else None


def _standing_bodies_m(fleet: Fleet) -> Floats | None:
    """For each vehicle, where it must stop for a body that stands across its path in a junction, if any does."""
    if not np.count_nonzero(fleet.in_junction):
        return None
    (standing,) = (fleet.in_junction & (fleet.speed_mps < STANDING_MPS)).nonzero()
    if not len(standing):
        return None
    stops_m = np.full(fleet.count, np.inf)
    blockers: dict[str, list[int]] = {}
    for row in standing.tolist():
        if inside := fleet.vehicles[row].inside:
            blockers.setdefault(inside.junction.id, []).append(row)
    for near in (fleet.junction == fleet.junction[standing, None]).any(axis=0).nonzero()[0].tolist():
        vehicle = fleet.vehicles[near]
        own = vehicle.inside or vehicle.crossing
        assert own
        for row in blockers[own.junction.id]:
            other = fleet.vehicles[row].inside
            if other and (conflict := own.junction.conflicts[own.sweep].get(other.sweep)):
                start_m = own.origin_m + conflict.start_m
                across = conflict.other_start_m < fleet.odometer_m[row] - other.origin_m < conflict.other_past_m
                if across and fleet.odometer_m[vehicle.row] <= start_m:
                    stops_m[vehicle.row] = min(stops_m[vehicle.row], start_m)
    return stops_m if np.count_nonzero(stops_m < np.inf) else None
