"""Indicating inside a joined junction, where the lane that a vehicle is on does not tell its way.

The usual indicator speaks of the next hold point, so these are other lights. Without them, a vehicle on a roundabout
would hold up every entry that it could yet pass.
"""

import math
from functools import lru_cache

from roadtalk.protocols import Junction, Lights, Movement
from roadtalk.protocols.toolkit.junction.rivals import Rival

_LEFT, _RIGHT, _STRAIGHT = int(Lights.GOING_LEFT), int(Lights.GOING_RIGHT), int(Lights.GOING_STRAIGHT)
GOING = {"left": _LEFT, "u-turn": _LEFT, "right": _RIGHT, "straight": _STRAIGHT}
ANY_GOING = _LEFT | _RIGHT | _STRAIGHT


@lru_cache(maxsize=4096)
def indicate_until_m(junction: Junction, movement: Movement) -> float:
    """The end of a movement's last inner lane that it shares with one that turns elsewhere."""
    others = (way for way in junction.movements if way.turn != movement.turn and way.exit != movement.exit)
    shared = {lane for way in others for lane in way.lanes}
    ends_m = zip(movement.lanes[1:-1], movement.starts_m[2:], strict=True)
    return max((end_m for lane, end_m in ends_m if lane in shared), default=-math.inf)


def as_indicated(rival: Rival) -> Rival | None:
    """The rival without the ways that its indicator rules out. None if no way is left."""
    going = rival.seen.lights & ANY_GOING
    if not going:
        return rival
    # Until it has surely entered, its lights may speak of the junction before.
    entered_m = rival.seen.error_m
    ways = [w for w in rival.ways if GOING[w.movement.turn] == going or w.at_m - w.movement.hold_m <= entered_m]
    return rival._replace(ways=ways) if ways else None
