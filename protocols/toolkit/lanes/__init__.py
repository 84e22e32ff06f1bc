"""What lane protocols share. Only the names in `__all__` are public.

A protocol extends `LaneDriver`, reads the traffic from a `RoadView` and returns a `LaneDecision`. One that plans
several manoeuvres ahead extends `PlanningDriver`, and finds its `ManoeuvrePlan` with a `PlanSearch`.
"""

from roadtalk.protocols.toolkit.lanes.bodies import Body
from roadtalk.protocols.toolkit.lanes.corridors import upstream_lanes
from roadtalk.protocols.toolkit.lanes.driver import LaneDecision, LaneDriver
from roadtalk.protocols.toolkit.lanes.forecast import Forecast, Prediction
from roadtalk.protocols.toolkit.lanes.gaps import gap_is_safe
from roadtalk.protocols.toolkit.lanes.mandatory import MandatoryChange
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S
from roadtalk.protocols.toolkit.lanes.planning import PlanningDriver, PlanningSettings
from roadtalk.protocols.toolkit.lanes.plans import ManoeuvrePlan, PlanStep
from roadtalk.protocols.toolkit.lanes.search import CostedPlan, PlanConflict, PlanSearch
from roadtalk.protocols.toolkit.lanes.view import LaneView, RoadObserver, RoadView, SpeedBound

__all__ = [
    "MANOEUVRE_S",
    "Body",
    "CostedPlan",
    "Forecast",
    "LaneDecision",
    "LaneDriver",
    "LaneView",
    "MandatoryChange",
    "ManoeuvrePlan",
    "PlanConflict",
    "PlanSearch",
    "PlanStep",
    "PlanningDriver",
    "PlanningSettings",
    "Prediction",
    "RoadObserver",
    "RoadView",
    "SpeedBound",
    "gap_is_safe",
    "upstream_lanes",
]
