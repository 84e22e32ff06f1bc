"""`traffic.fleet = "aim4"` drives as AIM4 does, and only when it is asked for."""

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build_world import stage
from roadtalk.world.inputs.errors import InputError
from support.merges import Outcome, cars

AIM4 = {"traffic.fleet": "aim4"}


def brakes(values):
    return {trip.type_name: trip.kind.max_decel for trip in stage(Scenario.load("merge", values)).trips}


def test_its_types_have_their_own_brakes_only_in_that_fleet():
    assert brakes(AIM4) == {"COUPE": 45, "SEDAN": 39, "SUV": 39, "VAN": 30}
    assert brakes({"traffic.mix": {"COUPE": 1, "VAN": 1}}) == {"COUPE": 8, "VAN": 8}


def test_it_follows_at_its_stopping_distance_plus_half_a_metre(tmp_path):
    values = {**AIM4, "vehicles.VAN.max_speed": 15, "step": 0.02, "road.lead_out": 40}
    outcome = Outcome(tmp_path, {"target": ["0,VAN,straight", "1,SEDAN,straight"]}, "merge", values, protocol="none")
    van, sedan = ({row["time_s"]: row for row in outcome.track(vehicle)} for vehicle in ("v1", "v2"))
    last = list(van)[-1]
    gap_m = float(van[last]["x_m"]) - float(sedan[last]["x_m"]) - (5.385 + 5.0) / 2
    assert gap_m == pytest.approx(15**2 / (2 * 39) + 0.5 + 15 * 0.02, abs=0.05)


@pytest.mark.parametrize(("fleet", "least_mps", "most_mps"), [("aim4", 6.99, 7.01), ("real", 3, 5)])
def test_it_takes_a_tight_turn_at_seven_metres_a_second(tmp_path, fleet, least_mps, most_mps):
    values = {"traffic.fleet": fleet, "road.corner_radius": 4, "road.arm_length": 60}
    outcome = Outcome(tmp_path, {"north": cars(0, kind="SUV", turn="right")}, "crossroads", values, protocol="none")
    assert least_mps < float(outcome.vehicles["v1"]["min_speed_mps"]) < most_mps


def test_its_collisions_and_hard_braking_are_counted_as_any_others():
    values = {**AIM4, "traffic.rate": 1500, "road.arm_length": 60}
    summary = run(Scenario.load("crossroads", values, protocol="none", duration=15), placement="inline").summary
    assert summary["verdict"] == "collision"
    assert summary["emergency_brakes"] > 0


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({**AIM4, "traffic.mix": {"bus": 1}}, "no bus"),
        ({**AIM4, "traffic.following": "gipps"}, "following rule"),
        ({"vehicles.car.max_decel": 30}, "at most 8"),
    ],
)
def test_it_does_not_mix_with_real_vehicles_by_accident(values, complaint):
    with pytest.raises(InputError, match=complaint):
        brakes(values)
