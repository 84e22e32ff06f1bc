"""Who departs, where and how. The expected values are those that SUMO 1.28 gives."""

import math
from statistics import fmean, stdev

import pytest

from roadtalk.launch import InputError
from support.runs import summary_of
from support.sumo_demand import AB, TWO_LANES, trips_of, write_config
from support.sumo_files import connect, edge

pytestmark = pytest.mark.filterwarnings("ignore:.*no two paths")
TEN = "".join(f'<trip id="v{n}" depart="{10 * n}" {AB}/>' for n in range(10))
LAP = '<route id="lap" edges="a b c d"/>'


def test_by_default_dense_traffic_enters_on_both_lanes_at_speed_and_loses_no_time(tmp_path):
    path = write_config(tmp_path, f'<flow id="f" {AB} end="30" vehsPerHour="2400"/>', TWO_LANES, end="-1")
    summary = summary_of(path)
    assert summary["vehicles"]["arrived"] == 20
    assert summary["delay_s"]["mean"] < 1.5


@pytest.mark.parametrize(("period_s", "lanes"), [(1.5, [0, 1, 0, 1]), (20, [0, 0, 0, 0])])
def test_the_default_lane_is_the_one_with_the_largest_gap_and_else_the_kerb_lane(tmp_path, period_s, lanes):
    trips = trips_of(tmp_path, f'<flow id="f" {AB} number="4" period="{period_s}"/>', TWO_LANES)
    assert [trip.lane for trip in trips] == lanes


@pytest.mark.parametrize(("choice", "lanes"), [("best_prob", {1}), ("allowed", {1}), ("free", {0, 1}), ("first", {0})])
def test_the_best_lane_is_one_that_leads_on(tmp_path, choice, lanes):
    network = edge("a", "pq", [(0, 0), (100, 0)], 2) + edge("b", "qr", [(100, 0), (200, 0)]) + connect("a", "b", (1, 0))
    trips = trips_of(tmp_path, f'<flow id="f" {AB} number="4" period="1" departLane="{choice}"/>', network)
    assert {trip.lane for trip in trips} == lanes


def test_the_config_sets_the_defaults_and_a_vehicle_overrides_them(tmp_path):
    options = {"default.departlane": "1", "default.departspeed": "3", "default.emergencydecel": "decel"}
    demand = f'<trip id="x" depart="0" {AB}/><trip id="y" depart="9" {AB} departLane="0" departSpeed="max"/>'
    found = [(t.lane, t.depart_mps, t.kind.max_decel) for t in trips_of(tmp_path, demand, TWO_LANES, options)]
    assert found == [(1, 3, 4.5), (0, math.inf, 4.5)]


def test_the_config_sets_the_spread_of_speeds_and_of_departures(tmp_path):
    options = {"default.speeddev": 0.04, "random-depart-offset": 8}
    trips = trips_of(tmp_path, f'<flow id="f" {AB} period="10"/>', options=options, end="3000")
    assert stdev(trip.speed_factor for trip in trips) == pytest.approx(0.04, rel=0.15)
    assert fmean(trip.depart_s % 10 for trip in trips) == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize(
    ("flow", "scale", "begin", "times_s"),
    [
        ('begin="20" number="4"', 1, 0, [20, 40, 60, 80]),
        ('number="4"', 1, 20, [0, 20, 40, 60]),
        ('end="55" period="10"', 0.4, 0, [0, 25]),
        ('end="35" period="10"', 1.5, 0, [n * 10 / 1.5 for n in range(6)]),
        ('end="50" number="5"', 0.5, 0, [0, 20, 40]),
        ('begin="0" number="4" period="10"', 2, 25, [5, 10, 15, 20, 25]),
        ('end="2" probability="1"', 2, 0, [0, 0, 1, 1]),
    ],
)
@pytest.mark.parametrize("of_type", [False, True])
def test_a_flow_spreads_to_the_configs_end_and_is_scaled_by_its_period(tmp_path, flow, scale, begin, times_s, of_type):
    demand = f'<vType id="t" scale="{scale if of_type else 1}"/><flow id="f" type="t" {AB} {flow}/>'
    trips = trips_of(tmp_path, demand, options={"scale": 1 if of_type else scale}, begin=begin, end=100)
    assert [trip.depart_s for trip in trips] == pytest.approx(times_s)
    assert [trip.id for trip in trips] == [f"f.{number}" for number in range(len(times_s))]


@pytest.mark.parametrize(
    ("scale", "ids"),
    [
        (0.3, "v0 v4 v7"),
        (0.75, "v0 v2 v3 v4 v6 v7 v8"),
        (1.4, "v0 v0.1 v1 v2 v3 v3.1 v4 v4.1 v5 v6 v7 v8 v8.1 v9 v9.1"),
    ],
)
def test_scaling_drops_and_copies_the_same_vehicles_as_sumo(tmp_path, scale, ids):
    assert [trip.id for trip in trips_of(tmp_path, TEN, options={"scale": scale})] == ids.split()


def test_a_route_can_be_entered_and_left_at_any_edge(tmp_path):
    demand = f'{LAP}<flow id="f" route="lap" departEdge="random" number="40"/>'
    assert {"".join(trip.roads) for trip in trips_of(tmp_path, demand)} == {"abcd", "bcd", "cd", "d"}
    demand = '<trip id="t" depart="0" from="a" to="d" departEdge="1" arrivalEdge="2"/>'
    assert trips_of(tmp_path, demand)[0].roads == ("b", "c")


@pytest.mark.parametrize(
    ("trip", "roads"),
    [
        ('from="a" to="a" departPos="100" arrivalPos="50"', "abcda"),
        ('from="a" to="a" departPos="50" arrivalPos="-50"', "a"),
        ('fromJunction="q" toJunction="r" viaJunctions="p"', "bcdab"),
    ],
)
def test_a_trip_goes_round_to_a_place_behind_it(tmp_path, trip, roads):
    assert "".join(trips_of(tmp_path, f'<trip id="t" depart="0" {trip}/>')[0].roads) == roads


@pytest.mark.parametrize(
    ("values", "top_mps"),
    [
        ('desiredMaxSpeed="5"', 5),
        ('desiredMaxSpeed="5" speedFactor="1.2"', 6),
        ('maxSpeed="5" speedFactor="1.2"', 5),
        ('vClass="bicycle" speedFactor="1.2"', 6.67),
        ('vClass="bicycle" maxSpeed="10"', 10),
        ('vClass="scooter" maxSpeed="10"', 5.56),
        ('refId="slow" accel="1"', 4),
    ],
)
def test_the_top_speed_is_the_lower_of_what_a_vehicle_can_and_what_its_driver_wants(tmp_path, values, top_mps):
    demand = f'<vType id="slow" maxSpeed="4"/><vType id="t" {values}/><trip id="x" type="t" depart="0" {AB}/>'
    assert trips_of(tmp_path, demand)[0].kind.max_speed == top_mps


def test_an_old_class_name_is_mapped_and_a_misspelt_one_refused(tmp_path):
    demand = f'<vType id="t" vClass="public_transport"/><trip id="x" type="t" depart="0" {AB}/>'
    assert trips_of(tmp_path, demand)[0].kind.category == "bus"
    with pytest.raises(InputError, match="unknown vehicle class 'buss'; did you mean 'bus'"):
        trips_of(tmp_path, demand.replace("public_transport", "buss"))


def test_a_value_that_the_physics_cannot_keep_is_warned_of(tmp_path):
    demand = f'<vType id="t" accel="9" speedFactor="1.5"/><trip id="x" type="t" depart="0" {AB}/>'
    with pytest.warns(UserWarning, match=r"speed factors outside 0.2 to 1.2 \(1\).*accel is outside 0.3 to 5 \(1\)"):
        (trip,) = trips_of(tmp_path, demand)
    assert (trip.kind.max_accel, trip.speed_factor) == (5, 1.2)
