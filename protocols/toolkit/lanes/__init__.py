"""What lane protocols share. Only the names in `__all__` are public."""

from roadtalk.protocols.toolkit.lanes.courtesy import FREE, SLOW_MPS, Restraint, fall_in_behind, stop_near
from roadtalk.protocols.toolkit.lanes.driver import LaneDriver, Wish
from roadtalk.protocols.toolkit.lanes.forecast import Course, Forecast
from roadtalk.protocols.toolkit.lanes.gaps import (
    HEAVY_LENGTH_M,
    REACTION_S,
    braking_for_mps2,
    can_follow,
    gap_is_safe,
    least_gap_m,
    presumed_kind,
    room_to_pull_out_m,
)
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S, Tally, accelerated_mps, decelerated_mps
from roadtalk.protocols.toolkit.lanes.needs import CLOSE_S, Need, need_of
from roadtalk.protocols.toolkit.lanes.overtaking import has_overtaking_lane, overtaking_wish
from roadtalk.protocols.toolkit.lanes.planning import Depth, Headway, OpenLimit, Period, PlanningDriver
from roadtalk.protocols.toolkit.lanes.plans import Plan, beat_at
from roadtalk.protocols.toolkit.lanes.search import Conflict, Found, Search, Step
from roadtalk.protocols.toolkit.lanes.space import Space, Terrain
from roadtalk.protocols.toolkit.lanes.spacing import Spacing
from roadtalk.protocols.toolkit.lanes.surroundings import Body, Strips, Surroundings, Track, leading_into

__all__ = [
    "CLOSE_S",
    "FREE",
    "HEAVY_LENGTH_M",
    "MANOEUVRE_S",
    "REACTION_S",
    "SLOW_MPS",
    "Body",
    "Conflict",
    "Course",
    "Depth",
    "Forecast",
    "Found",
    "Headway",
    "LaneDriver",
    "Need",
    "OpenLimit",
    "Period",
    "Plan",
    "PlanningDriver",
    "Restraint",
    "Search",
    "Space",
    "Spacing",
    "Step",
    "Strips",
    "Surroundings",
    "Tally",
    "Terrain",
    "Track",
    "Wish",
    "accelerated_mps",
    "beat_at",
    "braking_for_mps2",
    "can_follow",
    "decelerated_mps",
    "fall_in_behind",
    "gap_is_safe",
    "has_overtaking_lane",
    "leading_into",
    "least_gap_m",
    "need_of",
    "overtaking_wish",
    "presumed_kind",
    "room_to_pull_out_m",
    "stop_near",
]
