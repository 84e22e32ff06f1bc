"""The vehicles of the AIM4 simulator, for comparing like with like. Their brakes, of 3 to 4.6 g, are not physical."""

from collections.abc import Mapping

from msgspec.structs import replace

from roadtalk.world.vehicles import VehicleType

AIM4_BRAKES_MPS2 = {"COUPE": 45.0, "SEDAN": 39.0, "SUV": 39.0, "VAN": 30.0}
# AIM4's following rule knows no time gap. These two are for the entrance and for planners, and just cover that rule.
_HEADWAY_S = 0.5
_MIN_GAP_M = 1.0


def with_aim4_fleet(types: Mapping[str, VehicleType]) -> dict[str, VehicleType]:
    """The same types, with AIM4's four braking, following and turning as they do there."""
    changed = {
        name: replace(types[name], following="aim4", max_decel=brakes_mps2, headway=_HEADWAY_S, min_gap=_MIN_GAP_M)
        for name, brakes_mps2 in AIM4_BRAKES_MPS2.items()
    }
    return {**types, **changed}
