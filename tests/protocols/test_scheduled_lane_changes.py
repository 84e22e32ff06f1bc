"""`lane-schedule`: the supervisor opens the gap and orders the change, and a vehicle that hears nothing waits."""

import pytest

from roadtalk.protocols.lane_schedule import LaneSchedule
from support.merges import MISHAPS, Outcome, cars, mishaps

SLIP = {"road.angle": 5, "road.lead_in": 100, "road.lead_out": 40}
ABREAST = {"merge": cars(0), "target": cars(0.1)}
OBSTRUCTION = {"road.length": 450, "road.obstacle_at": 400, "road.speed_limit": 25, "traffic.entry_speed": 1}
SIDE_BY_SIDE = {"highway": cars(0, 0.1)}


def scheduled(folder, spawns, source, values):
    return Outcome(folder, spawns, source, values, protocol="lane-schedule")


def changed_s(outcome, vehicle, lane):
    return next(float(row["time_s"]) for row in outcome.track(vehicle) if row["lane"] == lane)


def test_the_lag_vehicle_opens_a_gap_and_then_the_change_is_ordered(tmp_path):
    outcome = scheduled(tmp_path, ABREAST, "merge-slip", SLIP)
    assert {(m["receiver"], m["subject"]) for m in outcome.messages("OpenGap")} == {("v2", "v1")}
    orders = outcome.messages("Order")
    assert not orders[0]["change"]
    assert changed_s(outcome, "v1", "slip_1") > min(order["sent_s"] for order in orders if order["change"])
    assert outcome.arrival_order == ["v1", "v2"]
    assert float(outcome.vehicles["v1"]["min_speed_mps"]) > 15
    assert outcome.summary["max_decel_mps2"] < 3


def test_a_vehicle_that_hears_no_supervisor_waits_at_the_end_of_the_slip_road(tmp_path):
    outage = {"kind": "kill", "node": "supervisor", "at": 0, "duration": 30}
    outcome = scheduled(tmp_path, {"merge": cars(0)}, "merge-slip", {**SLIP, "faults": [outage]})
    assert changed_s(outcome, "v1", "slip_1") > 30
    assert float(outcome.vehicles["v1"]["min_speed_mps"]) == 0


def test_an_obstruction_is_left_behind_before_the_vehicle_can_see_it(tmp_path):
    outcome = scheduled(tmp_path, {"highway": cars(0)}, "obstruction", OBSTRUCTION)
    assert next(float(row["x_m"]) for row in outcome.track("v1") if row["lane"] == "highway_1") < 400 - 150
    assert outcome.summary["delay_s"]["max"] < 0.5


def test_two_queues_zip_at_a_narrowing(tmp_path):
    values = {"road.length": 100, "road.length_after": 50, "road.speed_limit": 10}
    outage = {"kind": "kill", "node": "supervisor", "at": 0, "duration": 12}
    spawns = {"highway": cars(*(number * 1.2 for number in range(14)))}
    outcome = scheduled(tmp_path, spawns, "narrowing-2-1", {**values, "faults": [outage]})
    lanes = "".join(outcome.vehicles[vehicle]["entry_lane"][-1] for vehicle in outcome.arrival_order)
    assert "111" not in lanes.rstrip("1")
    assert "000" not in lanes.lstrip("0")


def test_vehicles_that_need_each_others_lane_get_apart_during_an_outage(tmp_path):
    outage = {"kind": "kill", "node": "supervisor", "at": 0, "duration": 20}
    values = {"road.lanes": 2, "road.arm_length": 80, "protocol": ["reservation", "lane-schedule"], "faults": [outage]}
    spawns = {"north": ["0,car,left", "0,car,right"]}
    assert Outcome(tmp_path, spawns, "crossroads", values).summary["vehicles"]["arrived"] == 2


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize("message", LaneSchedule.messages)
def test_it_survives_a_mishap_to_each_message(tmp_path, message, mishap):
    values = {**OBSTRUCTION, "faults": mishaps(mishap, message.__name__)}
    outcome = scheduled(tmp_path, SIDE_BY_SIDE, "obstruction", values)
    assert outcome.summary["faults_fired"] >= 1
    assert outcome.summary["emergency_brakes"] == 0
