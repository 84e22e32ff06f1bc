import math

import pytest

from roadtalk.launch import InputError, Scenario
from support.runs import summary_of
from support.sumo_demand import AB, TWO_LANES
from support.sumo_files import LINE, connect, edge, world_of, write_case


@pytest.mark.parametrize(
    ("demand", "times_s"),
    [
        (f'<flow id="f" {AB} begin="0" number="3" period="0"/>', [0, 0, 0]),
        (f'<flow id="f" {AB} begin="10" end="40" number="3"/>', [10, 20, 30]),
        (f'<flow id="f" {AB} begin="0" end="1e10" vehsPerHour="90"/>', [0, 40, 80]),
        (f'<flow id="f" {AB} period="7" number="2"/>', [0, 7]),
        (f'<flow id="f" {AB} begin="5" end="8" probability="1"/>', [5, 6, 7]),
        (f'<interval begin="20" end="80"><flow id="f" {AB} number="2"/></interval>', [20, 50]),
        (f'<trip id="y" depart="00:01:30" {AB}/><trip id="x" depart="0:0:5" {AB}/>', [5, 90]),
        (f'<flow id="z" {AB} begin="50" end="60" number="1"/><flow id="y" {AB} end="9" number="1"/>', [0, 50]),
        (
            '<vehicle id="v" depart="3" route="r"/><route id="r" edges="a b"/><vehicle id="w" depart="115" route="r"/>',
            [3],
        ),
    ],
    ids=["at once", "number", "endless", "period", "probability", "interval", "clock", "unsorted", "late route"],
)
def test_when_vehicles_depart(tmp_path, demand, times_s):
    assert [trip.depart_s for trip in world_of(write_case(tmp_path, demand)).trips] == pytest.approx(times_s)


@pytest.mark.parametrize("spacing", ['period="exp(0.25)"', 'probability="0.25"'])
def test_random_flows_have_their_rate_per_second(tmp_path, spacing):
    trips = world_of(write_case(tmp_path, f'<flow id="f" {AB} {spacing}/>', end="4000")).trips
    assert len(trips) == pytest.approx(1000, rel=0.1)


def test_the_config_gives_the_start_and_the_duration(tmp_path):
    path = write_case(tmp_path, f'<flow id="f" {AB} begin="0" period="50"/>', begin="16:00:10", end="57700")
    assert Scenario.load(path)["duration"] == 90
    assert [(trip.id, trip.depart_s) for trip in world_of(path).trips] == [("f.0", 40)]


def test_with_no_end_the_run_lasts_until_the_last_departure(tmp_path):
    path = write_case(tmp_path, f'<trip id="x" depart="700.5" {AB}/>', end="-1")
    assert (Scenario.load(path)["duration"], len(world_of(path).trips)) == (701, 1)


def test_types_keep_their_own_values_and_distributions_their_weights(tmp_path):
    types = (
        '<vTypeDistribution id="mix"><vType id="short" length="4" tau="1.7" minGap="3" accel="2" probability="2"/>'
        '<vType id="coach" vClass="bus" probability="6"/></vTypeDistribution>'
    )
    trips = world_of(
        write_case(tmp_path, f'<flow id="f" {AB} type="mix" end="100" number="400"/>', additional=types)
    ).trips
    kinds = {trip.type_name: trip.kind for trip in trips}
    assert (kinds["short"].length, kinds["short"].headway, kinds["short"].min_gap, kinds["short"].max_accel) == (
        4,
        1.7,
        3,
        2,
    )
    assert (kinds["coach"].length, kinds["coach"].category) == (12, "bus")
    assert sum(trip.type_name == "coach" for trip in trips) == pytest.approx(300, abs=25)


def test_depart_keywords(tmp_path):
    demand = (
        f'<trip id="plain" depart="0" {AB}/>'
        f'<trip id="given" depart="1" {AB} departLane="1" departPos="50" departSpeed="9"/>'
        f'<flow id="free" {AB} begin="2" end="4" number="2" departLane="free" departSpeed="max"/>'
    )
    world = world_of(write_case(tmp_path, demand, TWO_LANES))
    plain, given, *free = ((world.road.lanes[t.lane].id, t.front_m, t.depart_mps) for t in world.trips)
    assert (plain, given) == (("a_0", 5, math.inf), ("a_1", 50, 9))
    assert {(lane, speed > 99) for lane, _, speed in free} == {("a_0", True), ("a_1", True)}


def test_routing_takes_the_quickest_road_that_is_open_or_the_one_asked_for(tmp_path):
    network = (
        edge("a", "pq", [(0, 0), (90, 0)])
        + edge("short", "qr", [(110, 0), (190, 0)], 1, ['allow="bus"'])
        + edge("long", "qr", [(110, -15), (150, -60), (190, -15)])
        + edge("b", "rs", [(210, 0), (300, 0)])
        + "".join(connect("a", way) + connect(way, "b") for way in ("short", "long"))
    )
    demand = (
        f'<vType id="bus" vClass="bus"/><trip id="car" depart="0" {AB}/><trip id="bus" type="bus" depart="1" {AB}/>'
        f'<trip id="via" type="bus" depart="2" {AB} via="long"/>'
    )
    assert [trip.roads[1] for trip in world_of(write_case(tmp_path, demand, network)).trips] == [
        "long",
        "short",
        "long",
    ]


def test_what_is_not_modelled_is_counted_in_one_warning_and_a_lost_vehicle_is_named(tmp_path):
    demand = (
        '<person id="p" depart="0"/><person id="q" depart="0"/><vType id="train" vClass="rail"/>'
        f'<trip id="t" type="train" depart="0" {AB}/><trip id="lost" depart="0" from="b" to="a"/>'
        f'<trip id="x" depart="0" {AB}/>'
    )
    network = LINE + edge("path", "xy", [(0, 9), (50, 9)], 1, ['allow="pedestrian"'])
    with pytest.warns(UserWarning) as caught:
        trips = world_of(path := write_case(tmp_path, demand, network, additional='<e1Detector id="d"/>')).trips
    with pytest.warns(UserWarning):
        assert summary_of(path, duration=1, drain=0)["left_out"] == 2
    lost, skipped = (str(warning.message) for warning in caught)
    assert ([trip.id for trip in trips], lost.endswith("no possible route: lost")) == (["x"], True)
    assert all(part in skipped for part in ("closed edges (1)", "(2)", "for roads (1)"))


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        ('<trip id="x" depart="0" from="a" to="c"/>', "line 1: trip 'x': the network has no edge 'c'"),
        (f'<trip id="x" depart="soon" {AB}/>', "depart: 'soon' is not a finite number"),
        (f'<trip id="x" depart="nan" {AB}/>', "depart: 'nan' is not a finite number"),
        (f'<trip id="x" depart="0" type="car" {AB}/>', "unknown type 'car'"),
        (f'<trip id="x" depart="0" departLane="4" {AB}/>', "has no lane 4"),
        (f'<trip id="x" depart="0" {AB}/>' * 2, "used twice"),
        (f'<flow id="f" {AB}/>', "it needs one of"),
        (f'<flow id="f" {AB} period="1e-9"/>', "more than the limit of 200,000"),
        ('<vType id="t" length="400"/>', "length: 400 is outside the limits"),
        ('<include href="demand.rou.xml"/>', "go round in a circle"),
    ],
    ids=range(10),
)
def test_bad_demand_is_refused_with_its_file_and_line(tmp_path, demand, cause):
    with pytest.raises(InputError, match=r"demand\.rou\.xml: ") as refusal:
        world_of(write_case(tmp_path, demand))
    assert cause in str(refusal.value)
