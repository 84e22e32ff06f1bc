"""Speeds that allow for what the sensors cannot show yet."""

from roadtalk.protocols import Node, VehicleType
from roadtalk.world.kinematics import GUARD_GAP_M, safe_speed_mps

_OTHER_LENGTH_M = 19.0  # Range is between centres, so a long body that is out of range may have its tail well inside.
_REACTION_S = 0.3


def detection_s(node: Node) -> float:
    """How long a body that has come into view may go unnoticed through dropouts."""
    return (node.sensors.frames_to_detect - 1) * node.step_s


def sight_speed_mps(node: Node, kind: VehicleType) -> float:
    """The top speed from which a vehicle stops behind a standing one that is just out of sensor range.

    If all keep to it, a vehicle may pull out into a lane in which it senses nobody.
    """
    room_m = node.sensors.range - (kind.length + _OTHER_LENGTH_M) / 2 - GUARD_GAP_M
    return safe_speed_mps(max(room_m, kind.min_gap), 0.0, kind.max_decel, 0.0, detection_s(node) + _REACTION_S)
