"""Stops, waypoints and parking. The expected values are those that SUMO 1.28 gives."""

import pytest

from roadtalk.launch import InputError, Scenario, run
from support.runs import assert_safe_and_drained, exported
from support.sumo_demand import AB, RING, TWO_LANES, trips_of, write_config
from support.sumo_files import LINE, STAGGERED

pytestmark = pytest.mark.filterwarnings("ignore:.*no two paths")


def stop(values="", lane="b_0", end_m=50):
    return f'<stop lane="{lane}" endPos="{end_m}" {values}/>'


def driven(folder, demand, network=LINE, end="-1", additional="", placement="inline", **keys):
    """The row of each vehicle, with its numbers as such."""
    path = write_config(folder, demand, network, end=end, additional=additional)
    summary = run(Scenario.load(path, **keys), placement=placement, out=folder / "run", overwrite=True).summary
    if end == "-1":
        assert_safe_and_drained(summary)
    numbers = "end_s", "delay_s", "distance_m", "min_speed_mps"
    rows = exported(folder / "run", "vehicles")
    return {row["vehicle"]: row | {key: float(row[key]) for key in numbers} for row in rows}


UNTIL = stop('until="60"')
LAPS = 'edges="a b c d" repeat="2" cycleTime="100"'


@pytest.mark.parametrize(
    ("demand", "expected"),
    [
        (f'<route id="r" edges="a b">{UNTIL}</route><vehicle id="v" route="r" depart="30"/>', [(1, 90)]),
        (f'<vehicle id="v" depart="30"><route edges="a b">{UNTIL}</route></vehicle>', [(1, 60)]),
        (f'<flow id="f" {AB} begin="10" period="40" number="3">{UNTIL}</flow>', [(1, 60), (1, 100), (1, 140)]),
        (f'<flow id="f" period="40" number="2"><route edges="a b">{UNTIL}</route></flow>', [(1, 60), (1, 100)]),
        (f'<route id="r" {LAPS}>{UNTIL}</route><vehicle id="v" route="r" depart="10"/>', [(1, 70), (5, 170), (9, 270)]),
        (f'<vehicle id="v" depart="10"><route {LAPS}>{UNTIL}</route></vehicle>', [(1, 60)]),
    ],
    ids=["named route", "own route", "flow", "flow's route", "named laps", "own laps"],
)
def test_until_is_timed_by_where_the_stop_stands(tmp_path, demand, expected):
    assert [(own.leg, own.until_s) for trip in trips_of(tmp_path, demand) for own in trip.stops] == expected


def test_repeated_untils_need_a_cycle_time(tmp_path):
    with pytest.raises(InputError, match="needs a cycleTime"):
        trips_of(
            tmp_path, f'<route id="r" edges="a b c d" repeat="1">{UNTIL}</route><flow id="f" route="r" number="1"/>'
        )


@pytest.mark.parametrize(
    ("stops", "legs"),
    [
        (stop('duration="1"', end_m=100) + stop('duration="1"'), [1, 5]),
        (stop('duration="1"') * 2, [1, 1]),
        (stop('duration="1" index="1"'), [5]),
        (stop('duration="1"', "c_0") + stop('duration="1" index="fit"'), [1, 2]),
    ],
    ids=["behind", "twice", "skipping a lap", "fitted in"],
)
def test_each_stop_is_made_at_the_next_passing_of_its_place(tmp_path, stops, legs):
    (trip,) = trips_of(tmp_path, f'<vehicle id="v" depart="0"><route edges="a b c d a b"/>{stops}</vehicle>')
    assert [own.leg for own in trip.stops] == legs


@pytest.mark.parametrize(
    ("values", "stops", "roads"),
    [
        (AB, stop('duration="5" parking="true"', "d_0"), "abcdab"),
        (AB, stop('speed="3"', "c_0"), "abcdab"),
        (f'{AB} arrivalPos="30"', stop('duration="5"'), "abcdab"),
        (f'{AB} departPos="100"', stop('duration="5"', "a_0"), "abcdab"),
        ("", stop('duration="5"') + stop('duration="5"', "d_0"), "bcd"),
    ],
    ids=["parking", "waypoint", "beyond the arrival", "behind the start", "only stops"],
)
def test_a_trip_is_routed_through_its_stops(tmp_path, values, stops, roads):
    assert "".join(trips_of(tmp_path, f'<trip id="t" depart="0" {values}>{stops}</trip>')[0].roads) == roads


def test_a_vehicle_can_depart_from_its_stop_and_arrive_at_one(tmp_path):
    stops = stop('duration="10"', "a_0") + '<stop edge="b" duration="10"/>'
    (row,) = driven(tmp_path, f'<trip id="t" depart="0" departPos="stop">{stops}</trip>').values()
    assert (row["distance_m"], row["end_s"]) == (pytest.approx(147, abs=3), pytest.approx(37, abs=2))
    assert abs(row["delay_s"]) < 1


def test_a_waypoint_slows_a_vehicle_without_halting_or_delaying_it(tmp_path):
    waypoint = stop('startPos="20" speed="2"', "a_0", 80)
    (row,) = driven(tmp_path, f'<trip id="t" depart="0" {AB}>{waypoint}</trip>').values()
    assert (row["min_speed_mps"], row["end_s"]) == (pytest.approx(2, abs=0.05), pytest.approx(43.5, abs=1.5))
    assert abs(row["delay_s"]) < 1


@pytest.mark.parametrize("parking", ["false", "true"])
def test_a_run_that_ends_during_a_stop_counts_no_delay_for_it(tmp_path, parking):
    halt = stop(f'duration="3600" parking="{parking}"')
    (row,) = driven(tmp_path, f'<trip id="t" depart="0" {AB}>{halt}</trip>', end="30", drain=0).values()
    assert (row["status"], row["distance_m"]) == ("on_road", pytest.approx(145, abs=1))
    assert abs(row["delay_s"]) < 1


def test_a_vehicle_changes_to_the_lane_of_its_stop(tmp_path):
    halt = stop('duration="1"', "b_1", 70)
    (row,) = driven(tmp_path, f'<trip id="t" depart="0" departLane="0" {AB}>{halt}</trip>', TWO_LANES).values()
    states = exported(tmp_path / "run", "trajectories")
    assert {state["lane"] for state in states if float(state["speed_mps"]) < 0.01} == {"b_1"}
    assert row["status"] == "arrived"


def test_two_vehicles_use_a_long_bus_stop_at_once(tmp_path):
    demand = f'<flow id="f" {AB} period="3" number="2"><stop busStop="s" duration="30"/></flow>'
    rows = driven(tmp_path, demand, additional='<busStop id="s" lane="b_0" startPos="50" endPos="70"/>')
    assert rows["f.1"]["end_s"] - rows["f.0"]["end_s"] < 10


def test_a_vehicle_that_departs_from_an_occupied_stop_starts_behind_the_other(tmp_path):
    demand = '<flow id="f" to="b" period="12" number="3" departPos="stop"><stop busStop="s" duration="15"/></flow>'
    trips = trips_of(tmp_path, demand, additional='<busStop id="s" lane="a_0" startPos="50" endPos="65"/>')
    assert [trips[0].front_m - trip.front_m for trip in trips] == pytest.approx([0, 7.5, 0], abs=0.2)


def test_a_stop_on_a_road_inside_a_joined_junction_is_made_beyond_it(tmp_path):
    halt = stop('duration="9"', "tiny_0", 1)
    (trip,) = trips_of(tmp_path, f'<trip id="t" depart="0" {AB}>{halt}</trip>', STAGGERED)
    assert [(trip.roads[own.leg], own.dwell_s) for own in trip.stops] == [("b", 9)]


PARKS = stop('duration="10" parking="true"')
PASSED = f'<trip id="parks" depart="0" {AB}>{PARKS}</trip><flow id="f" {AB} begin="6" period="2.5" number="6"/>'


def test_others_pass_a_parked_vehicle_and_it_waits_for_a_gap(tmp_path):
    rows = driven(tmp_path, PASSED)
    parked = rows.pop("parks")
    assert max(row["delay_s"] for row in rows.values()) < 3
    assert parked["end_s"] > rows["f.5"]["end_s"] and parked["delay_s"] > 3
    assert parked["distance_m"] == pytest.approx(195, abs=1)
    assert {row["emergency_brakes"] for row in rows.values()} == {"0"}


def test_parking_gives_one_digest_in_every_placement(tmp_path):
    demand = PASSED + f'<trip id="brief" depart="25" {AB}>{PARKS.replace("10", "0")}</trip>'
    scenario = Scenario.load(write_config(tmp_path, demand, LINE, end="-1"))
    assert run(scenario, placement="process").digest == run(scenario, placement="inline").digest


def test_a_vehicle_waits_on_the_road_for_a_space_in_a_full_parking_area(tmp_path):
    demand = f'<flow id="f" {AB} period="4" number="3"><stop parkingArea="p" duration="30"/></flow>'
    area = '<parkingArea id="p" lane="b_0" startPos="30" endPos="70" roadsideCapacity="2"/>'
    rows = driven(tmp_path, demand, additional=area)
    assert rows["f.1"]["end_s"] < rows["f.0"]["end_s"] + 8
    assert rows["f.2"]["end_s"] == pytest.approx(rows["f.0"]["end_s"] + 30, abs=3)


def test_stops_that_cannot_be_kept_are_warned_of(tmp_path):
    stops = stop('triggered="person"') + stop('duration="1"', "d_0")
    with pytest.warns(UserWarning, match=r"not ahead on their vehicle's route \(1\).*passengers or cargo \(1\)"):
        trips_of(tmp_path, f'<vehicle id="v" depart="0"><route edges="a b"/>{stops}</vehicle>', RING)
    with pytest.raises(InputError, match="the network has no lane 'b_7'"):
        trips_of(tmp_path, f'<trip id="t" depart="0" {AB}>{stop(lane="b_7")}</trip>')
