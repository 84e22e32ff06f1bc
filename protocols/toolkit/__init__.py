"""What protocols share, whether they work at junctions or in lanes. Only the names in `__all__` are public."""

from roadtalk.protocols.toolkit.included_files import included_file
from roadtalk.protocols.toolkit.sight_distance import sight_speed_mps
from roadtalk.protocols.toolkit.states import StateMachine
from roadtalk.protocols.toolkit.timers import RestartWait, Retry, VersionFilter
from roadtalk.world.car_following import FollowingGap, idm_free
from roadtalk.world.commands import Finite, NotNan
from roadtalk.world.geometry import Floats
from roadtalk.world.inputs.errors import unknown
from roadtalk.world.kinematics import GUARD_GAP_M, STOP_SHORT_M, safe_speed_mps, stopping_distance_m
from roadtalk.world.network.stretches import stretches_of
from roadtalk.world.vehicles import (
    COMFORTABLE_DECEL_MPS2,
    EASY_DECEL_MPS2,
    FASTEST_SHARE_OF_LIMIT,
    GIPPS_REACTION_S,
    STANDING_MPS,
    size_class,
)

__all__ = [
    "COMFORTABLE_DECEL_MPS2",
    "EASY_DECEL_MPS2",
    "FASTEST_SHARE_OF_LIMIT",
    "GIPPS_REACTION_S",
    "GUARD_GAP_M",
    "STANDING_MPS",
    "STOP_SHORT_M",
    "Finite",
    "Floats",
    "FollowingGap",
    "NotNan",
    "RestartWait",
    "Retry",
    "StateMachine",
    "VersionFilter",
    "idm_free",
    "included_file",
    "safe_speed_mps",
    "sight_speed_mps",
    "size_class",
    "stopping_distance_m",
    "stretches_of",
    "unknown",
]
