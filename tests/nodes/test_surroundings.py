"""Runs with a focus and mesoscopic surroundings."""

import csv
from collections import Counter, defaultdict
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build import prepare
from roadtalk.results.journal.stream import Journal
from roadtalk.results.report.reading import Recording
from roadtalk.results.viewer.replay import Replay
from roadtalk.world.inputs.errors import InputError
from support.runs import assert_safe_and_drained, command_line, exported, staged, summary_of
from support.sumo_files import STAGGERED, connect, edge, write_case

pytestmark = pytest.mark.filterwarnings("ignore:.*no two paths")

MEZZO = {"surroundings.model": "mezzo", "focus.radius": 30}
# Three crossroads in a row, of which the outer two are in focus.
ROW = {**MEZZO, "road.rows": 1, "road.block_length": 150, "focus.junctions": ["j1-1", "j3-1"], "radio.loss": 0}
# A road of 600 m that leads on to two short ones, with its middle in focus.
STREET = (
    edge("a", "pq", [(0, 0), (600, 0)])
    + edge("b", "qr", [(600, 0), (630, 0)])
    + edge("c", "rs", [(630, 0), (660, 0)])
    + connect("a", "b")
    + connect("b", "c")
)
MIDDLE = {"surroundings.model": "mezzo", "focus.points": [[300, 0]], "focus.radius": 60}


def through_the_row(folder, count=1, **keys):
    return staged(folder, {"west1": [f"{3 * n},car,east1" for n in range(count)]}, "grid", ROW, **keys)


def street(folder, demand, end="60"):
    return Scenario.load(write_case(folder, f'<route id="r" edges="a b c"/>{demand}', STREET, end=end), MIDDLE)


def run_into(folder, scenario, placement="inline"):
    return run(scenario, placement=placement, out=folder / "run")


def events_of(result, *kinds):
    chunks = Journal(result.folder).chunks()
    return [event for chunk in chunks for event in chunk.events if event.kind in kinds]


def vehicles_of(result):
    with (result.folder / "vehicles.csv").open(newline="", encoding="utf-8") as file:
        return {row["vehicle"]: row for row in csv.DictReader(file)}


def last_places(result):
    """The x of the vehicles that stand at the end: those in focus, and those outside."""
    chunks = list(Journal(result.folder).chunks())
    inside = [states for chunk in chunks for states in chunk.states][-1].table
    outside = [states for chunk in chunks for states in chunk.glimpses][-1].table
    return [sorted(table["x_m"][table["speed_mps"] < 0.1]) for table in (inside, outside)]


@pytest.fixture(scope="module")
def twice_in_focus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("row")
    return run_into(folder, through_the_row(folder, count=3))


def test_only_the_junctions_in_focus_are_surveyed_and_supervised():
    nodes = prepare(Scenario.load("grid", ROW), "inline").nodes
    assert sorted(nodes.road.junctions) == ["j1-1", "j3-1"]
    assert sorted(nodes.supervisors) == ["supervisor-j1-1", "supervisor-j3-1"]


def test_the_area_takes_in_a_junction_that_is_too_close_to_leave_out(tmp_path):
    demand = "".join(
        f'<vehicle id="{name}" depart="0"><route edges="{edges}"/></vehicle>'
        for name, edges in (("along", "a tiny b"), ("up", "up-in up-out"), ("down", "down-in down-out"))
    )
    scenario = Scenario.load(write_case(tmp_path, demand, STAGGERED, end="1"), MEZZO)
    for name in ("q", "r", "q+1"):
        focused = scenario.replace({"focus.junctions": [name], "focus.radius": 5})
        assert list(prepare(focused, "inline").nodes.supervisors) == ["supervisor-q+1"]
    assert_safe_and_drained(run(focused, placement="inline").summary)


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack"])
def test_a_lone_vehicle_takes_as_long_as_in_a_full_run_though_it_enters_twice(tmp_path, protocol):
    scenario = through_the_row(tmp_path, protocol=protocol)
    result = run_into(tmp_path, scenario)
    full = run(scenario.replace({"surroundings.model": "micro"}), placement="inline").summary
    assert result.summary["focus"]["visits"] == 2
    assert result.summary["trip_s"]["mean"] == pytest.approx(full["trip_s"]["mean"], abs=1.0)
    assert result.summary["delay_s"]["mean"] == pytest.approx(full["delay_s"]["mean"], abs=1.0)
    assert float(vehicles_of(result)["v1"]["distance_m"]) == pytest.approx(4 * 150 - 2 * 11.5 - 4.5, abs=1.5)


def test_a_vehicle_has_a_new_process_for_each_visit_and_the_digest_is_the_same(tmp_path, twice_in_focus):
    result = run_into(tmp_path, through_the_row(tmp_path, count=3), "process")
    assert result.summary["digest"] == twice_in_focus.summary["digest"]
    own = [event for event in events_of(result, "enter_focus", "process", "leave_focus") if event.node == "v1"]
    assert [event.kind for event in own] == ["enter_focus", "process", "leave_focus"] * 2
    assert own[1].detail != own[4].detail
    assert result.summary["processes"]["started"] == 2 + 2 + 3 * 2


def test_the_digest_is_the_same_on_a_packed_host(tmp_path, twice_in_focus):
    summary = run(through_the_row(tmp_path, count=3), placement="packed").summary
    assert summary["digest"] == twice_in_focus.summary["digest"]


def test_a_queue_in_focus_spills_back_into_the_surroundings(tmp_path):
    demand = (
        '<vehicle id="parked" depart="0" route="r"><stop lane="a_0" endPos="280" duration="999"/></vehicle>'
        '<flow id="f" route="r" begin="2" end="32" period="2"/>'
    )
    result = run_into(tmp_path, street(tmp_path, demand).replace(drain=10))
    inside, outside = last_places(result)
    assert (len(inside), len(outside)) == (5, 11)
    assert max(outside) < 241 < min(inside)
    assert max(b - a for a, b in pairwise([*outside, *inside])) < 2 * 7.5


def test_a_queue_in_the_surroundings_spills_back_into_the_focus_and_clears(tmp_path):
    scenario = street(tmp_path, '<flow id="f" route="r" begin="0" end="30" period="2"/>', end="30")
    scenario = scenario.replace({"focus.points": [[500, 0]], "surroundings.capacity": 0.2})
    result = run_into(tmp_path, scenario)
    assert_safe_and_drained(result.summary)
    assert result.summary["emergency_brakes"] == 0
    standing = defaultdict(list)
    for row in exported(result.folder, "trajectories"):
        if row["estimated"] == "0" and float(row["speed_mps"]) < 0.1:
            standing[row["time_s"]].append(float(row["x_m"]) + 2.5)
    longest = max(standing.values(), key=len)
    assert len(longest) >= 2
    assert max(longest) == pytest.approx(558, abs=1.5)


@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    junctions=st.sets(st.sampled_from(["j1-1", "j2-1", "j3-1"]), min_size=1, max_size=2),
    radius=st.sampled_from([10, 100, 140]),
    capacity=st.sampled_from([0.05, 1.0]),
    drain=st.sampled_from([0, 25]),
)
def test_no_vehicle_is_lost_or_doubled(tmp_path_factory, seed, junctions, radius, capacity, drain):
    values = {"focus.junctions": sorted(junctions), "focus.radius": radius, "surroundings.capacity": capacity}
    scenario = Scenario.load("grid", ROW | values, seed=seed, duration=12, drain=drain, step=0.2, protocol="none")
    scenario = scenario.replace({"traffic.rate": 500})
    result = run_into(tmp_path_factory.mktemp("property"), scenario)
    chunks = list(Journal(result.folder).chunks())
    trips = [trip for chunk in chunks for trip in chunk.trips]
    planned = prepare(scenario, "inline").trips
    assert Counter(trip.vehicle for trip in trips) == Counter(trip.id for trip in planned)

    serials = {trip.id: serial for serial, trip in enumerate(planned)}
    bodies = {states.time_us: states.table["serial"].tolist() for chunk in chunks for states in chunk.states}
    for estimates in (estimates for chunk in chunks for estimates in chunk.glimpses):
        now_s, seen = (
            estimates.time_us / 1e6,
            Counter([*estimates.table["serial"].tolist(), *bodies[estimates.time_us]]),
        )
        for trip in trips:
            if trip.status == "waiting" or abs(trip.end_s - now_s) > 0.2 or trip.status == "on_road":
                started = trip.entered_s is not None and trip.entered_s <= now_s + 1e-6
                assert seen[serials[trip.vehicle]] == (started and (trip.status == "on_road" or now_s < trip.end_s))


def test_every_vehicle_has_a_trajectory_and_estimates_keep_away_from_its_other_rows(twice_in_focus):
    by_vehicle = defaultdict(list)
    for row in exported(twice_in_focus.folder, "trajectories"):
        by_vehicle[row["vehicle"]].append((float(row["time_s"]), float(row["x_m"]), row["estimated"] == "1"))
    assert sorted(by_vehicle) == ["v1", "v2", "v3"]
    for rows in by_vehicle.values():
        assert rows == sorted(rows, key=lambda row: row[1])
        assert all(b[0] - a[0] > 9.99 for a, b in pairwise(rows) if a[2] or b[2])


def test_the_report_and_the_viewer_show_each_visit_and_those_outside(twice_in_focus):
    assert len(Recording(Journal(twice_in_focus.folder)).tracks(0, 100)) == 6
    assert command_line("report", twice_in_focus.folder)[0] == 0
    assert "the verdict is on these alone" in (twice_in_focus.folder / "report.html").read_text(encoding="utf-8")
    window = Replay(twice_in_focus.folder).window(10)
    assert [estimates.time_us / 1e6 for estimates in window["glimpses"]] == [19, 20, 21, 22, 23]
    now = [states for kind in ("states", "glimpses") for states in window[kind] if states.time_us == 21_000_000]
    assert [states.table["serial"].tolist() for states in now] == [[2], [1, 0]]


def test_stops_are_made_on_both_sides_of_the_border_and_are_no_delay(tmp_path):
    stops = "".join(f'<stop lane="a_0" endPos="{at_m}" duration="10"/>' for at_m in (100, 300, 359, 500))
    scenario = street(tmp_path, f'<vehicle id="bus" depart="0" route="r">{stops}</vehicle>', end="1")
    summary = run(scenario, placement="inline").summary
    full = run(scenario.replace({"surroundings.model": "micro"}), placement="inline").summary
    assert summary["trip_s"]["mean"] == pytest.approx(full["trip_s"]["mean"], rel=0.05)
    assert abs(summary["delay_s"]["mean"]) < 1


def test_a_fault_strikes_only_a_vehicle_that_is_in_focus(tmp_path):
    faults = [{"kind": "breakdown", "node": "v1", "at": at_s} for at_s in (1, 5)]
    result = run_into(tmp_path, through_the_row(tmp_path, faults=faults, tow_after=10))
    assert (result.summary["faults_fired"], len(result.summary["faults_unfired"])) == (1, 1)
    assert result.summary["vehicles"] == {"demanded": 1, "arrived": 0, "towed": 1, "on_road": 0, "waiting": 0}
    assert vehicles_of(result)["v1"]["exit"] == "j3-1>east1"


def test_a_dead_node_is_left_behind_at_the_border(tmp_path):
    summary = run(
        through_the_row(tmp_path, faults=[{"kind": "kill", "node": "v1", "at": 14}]), placement="inline"
    ).summary
    assert_safe_and_drained(summary)
    assert (summary["faults_fired"], summary["focus"]["visits"], summary["vehicles"]["arrived"]) == (1, 2, 1)


def test_a_focus_over_the_whole_map_gives_the_trips_of_a_full_run():
    values = {"surroundings.model": "mezzo", "focus.points": [[0, 0]], "focus.radius": 1000}
    whole, full = summary_of("crossroads", values, duration=10), summary_of("crossroads", duration=10)
    assert (whole["trip_s"], whole["delay_s"], whole["messages"]) == (full["trip_s"], full["delay_s"], full["messages"])


@pytest.mark.parametrize(
    ("source", "values", "complaint"),
    [
        ("grid", {}, "surroundings.model: mezzo needs something to surround"),
        ("grid", {"focus.vehicles": ["v1"]}, "focus.vehicles: .* a focus that stays put"),
        ("grid", {"focus.junctions": ["j9-9"]}, "focus.junctions: .*j9-9"),
        ("highway", {"focus.points": [[500, 0]]}, "focus.radius: the focus takes in too little"),
        ("two-way", {"focus.points": [[2000, 0]], "focus.radius": 500}, "focus.radius: the border cuts road"),
        ("obstruction", {"focus.points": [[0, 0]], "focus.radius": 400}, "focus.points: the obstacle at"),
    ],
)
def test_a_focus_that_cannot_have_surroundings_is_refused(source, values, complaint):
    with pytest.raises(InputError, match=complaint):
        prepare(Scenario.load(source, MEZZO | values), "inline")


def test_a_hunt_can_run_with_surroundings(tmp_path):
    keys = ["--set", "surroundings.model=mezzo", "--set", 'focus.junctions=["j1-1"]', "--set", "road.rows=1"]
    code, _, error = command_line("hunt", "grid", *keys, "--runs", 1, "--jobs", 1, "--out", tmp_path / "hunt")
    assert code == 0, error
