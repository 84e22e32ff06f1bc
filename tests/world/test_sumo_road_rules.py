"""What a SUMO network and its additional files say about speeds, lines, signs and signals is what vehicles do."""

import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.world.network.road import Actuation, SignalProgram
from support.runs import assert_safe_and_drained, exported
from support.sumo_files import LINE, connect, edge, world_of, write_case

TRIP = '<trip id="x" depart="0" from="a" to="b"/>'
RED_THEN_GREEN = '<phase duration="30" state="r"/><phase duration="30" state="G"/>'
CROSSING = (
    edge("a", "pq", [(-120, 0), (-6, 0)])
    + edge("b", "qr", [(6, 0), (120, 0)])
    + edge("up-in", "tq", [(0, -120), (0, -8)])
    + edge("up-out", "qu", [(0, 6), (0, 120)])
    + connect("a", "b")
    + connect("up-in", "up-out")
)


def with_link(values, network=LINE):
    return network.replace('to="b" fromLane="0" toLane="0"', f'to="b" fromLane="0" toLane="0" {values}')


def sign(lanes, *steps):
    listed = "".join(f'<step time="{time_s}" speed="{speed_mps}"/>' for time_s, speed_mps in steps)
    return f'<variableSpeedSign id="s" lanes="{lanes}">{listed}</variableSpeedSign>'


def vehicles_of(path, **keys):
    result = run(Scenario.load(path, **keys), placement="inline", out=path.parent / "run")
    assert_safe_and_drained(result.summary)
    rows = exported(result.folder, "vehicles")
    figures = "end_s", "delay_s", "distance_m", "min_speed_mps", "max_speed_mps", "final_speed_mps", "lane_changes"
    return {row["vehicle"]: {name: float(row[name]) for name in figures} for row in rows}


def test_a_class_has_its_own_limit_whether_lower_or_higher(tmp_path):
    limits = '<type id="t"><restriction vClass="transport" speed="8"/><restriction vClass="taxi" speed="20"/></type>'
    demand = "".join(
        f'<vType id="{name}" vClass="{name}"/><trip id="{name}" type="{name}" depart="{30 * at}" from="a" to="b"/>'
        for at, name in enumerate(["truck", "taxi", "passenger"])
    )
    vehicles = vehicles_of(write_case(tmp_path, demand, limits + LINE.replace("<edge ", '<edge type="t" '), end="61"))
    tops_mps = {name: own["max_speed_mps"] for name, own in vehicles.items()}
    assert tops_mps == pytest.approx({"truck": 8, "taxi": 20, "passenger": 13.89})
    assert all(abs(own["delay_s"]) < 0.2 for own in vehicles.values())


@pytest.mark.parametrize(
    ("steps", "begin_s", "final_mps", "end_s"),
    [
        ([(0, 5)], 0, 5, 28.0),
        ([(10, 5)], 0, 5, 19.5),  # It changes under the vehicle.
        ([(0, 2), (20, -1)], 0, 13.7, 28.0),  # Switched off.
        ([(0, 2), (50, 5), (500, 2)], 100, 5, 28.0),
        ([(100, 5)], 0, 13.89, 14.0),
    ],
)
def test_a_speed_sign_holds_from_its_time_on_and_costs_no_delay(tmp_path, steps, begin_s, final_mps, end_s):
    trip = TRIP.replace('"0"', f'"{begin_s}"')
    path = write_case(tmp_path, trip, begin=begin_s, end=begin_s + 1, additional=sign("b_0", *steps))
    own = vehicles_of(path)["x"]
    assert (own["final_speed_mps"], own["end_s"]) == pytest.approx((final_mps, end_s), abs=0.5)
    assert abs(own["delay_s"]) < 0.5


def test_a_sign_cannot_close_a_lane_and_says_so(tmp_path):
    with pytest.warns(UserWarning, match=r"speed limits below 1 m/s, which are raised to it \(1\)"):
        road = world_of(write_case(tmp_path, TRIP, additional=sign("a_0 b_0", (0, 0)))).road
    assert road.lanes[0].limit_mps("passenger", 5.0) == 1


@pytest.mark.parametrize("protocol", ["reservation", "tiles", "claim-ack"])
def test_a_sign_that_drops_under_a_granted_vehicle_slows_it_only_after_the_junction(tmp_path, protocol):
    demand = TRIP + '<trip id="y" depart="9" from="up-in" to="up-out"/>'
    path = write_case(tmp_path, demand, CROSSING, end="10", additional=sign("a_0 b_0", (7, 6)))
    result = run(Scenario.load(path, protocol=protocol), placement="inline", out=tmp_path / "run")
    assert_safe_and_drained(result.summary)
    rows = [row for row in exported(result.folder, "trajectories") if row["vehicle"] == "x"]
    inside_mps = min(float(row["speed_mps"]) for row in rows if abs(float(row["x_m"])) < 3)
    assert (inside_mps > 12, float(rows[-1]["speed_mps"])) == (True, pytest.approx(6, abs=0.1))


@pytest.mark.parametrize(("lane", "stated_m"), [("a_0", 400), ("a_0", 40), ("b_0", 400)])
def test_a_road_at_the_edge_of_the_map_is_as_long_as_it_says(tmp_path, lane, stated_m):
    before = f'id="{lane}" index="0" speed="13.89" length='
    network = LINE.replace(f'{before}"100.0"', f'{before}"{stated_m}"')
    own = vehicles_of(write_case(tmp_path, TRIP, network, end="1"))["x"]
    assert (own["distance_m"], own["end_s"]) == pytest.approx((stated_m + 95, (stated_m + 95) / 13.89), abs=0.2)


@pytest.mark.parametrize(
    "other", [edge("c", "op", [(-50, 0), (0, 0)]) + connect("c", "a"), edge("c", "no", [(-50, -40), (-50, 40)])]
)
def test_a_length_that_cannot_be_honoured_is_warned_of(tmp_path, other):
    network = LINE.replace('length="100.0"', 'length="400"', 1) + other
    with pytest.warns(UserWarning, match=r"edge lengths that differ from the shape.* \(1\)"):
        world_of(write_case(tmp_path, TRIP, network))


def test_each_class_takes_the_short_road_that_is_open_to_it(tmp_path):
    network = (
        edge("a", "pq", [(0, 0), (100, 0)])
        + edge("ahead", "qr", [(112, 0), (122, 0)], 1, ['disallow="public_transport"'])
        + edge("bay", "qr", [(112, -3.2), (122, -3.2)], 1, ['allow="bus"'])
        + edge("b", "rs", [(134, 0), (230, 0)])
        + "".join(connect("a", road) + connect(road, "b") for road in ("ahead", "bay"))
    )
    demand = '<vType id="bus" vClass="bus"/><vType id="lorry" vClass="trailer"/>' + "".join(
        f'<flow id="{name}" type="{name}" begin="{at}" number="3" period="2" from="a" to="b"/>'
        for at, name in enumerate(["bus", "lorry"])
    )
    result = run(write_case(tmp_path, demand, network, end="10"), placement="inline", out=tmp_path / "run")
    assert_safe_and_drained(result.summary)
    rows = exported(result.folder, "trajectories")
    in_the_bay = {row["vehicle"] for row in rows if float(row["y_m"]) < -3.5}
    assert (result.summary["vehicles"]["arrived"], in_the_bay) == (6, {"bus.0", "bus.1", "bus.2"})


@pytest.mark.parametrize("values", ['allow="pasenger"', 'disallow="bus lorry"', 'changeLeft="car"'])
def test_a_misspelt_class_is_an_error(tmp_path, values):
    with pytest.raises(InputError, match="lane 'a_0': unknown vehicle class"):
        world_of(write_case(tmp_path, TRIP, LINE.replace('id="a_0"', f'id="a_0" {values}')))


@pytest.mark.parametrize(("category", "overtakes"), [("passenger", False), ("emergency", True)])
def test_only_the_listed_classes_cross_a_solid_line(tmp_path, category, overtakes):
    network = edge("a", "pq", [(0, 0), (200, 0)], 2, ['changeLeft="emergency"', 'changeRight="emergency"'])
    demand = f'<vType id="slow" maxSpeed="3"/><vType id="fast" vClass="{category}"/>' + "".join(
        f'<trip id="{name}" type="{name}" depart="{depart_s}" from="a" to="a" departLane="0"/>'
        for name, depart_s in (("slow", 0), ("fast", 10))
    )
    vehicles = vehicles_of(write_case(tmp_path, demand, network, end="11"))
    assert (vehicles["fast"]["end_s"] < vehicles["slow"]["end_s"]) == overtakes


@pytest.mark.parametrize("slow_mps", [1.5, 3])
def test_a_crawler_is_passed_as_soon_as_the_solid_line_ends(tmp_path, slow_mps):
    network = edge("a", "pq", [(0, 0), (40, 0)], 2, ['changeLeft="bus"']) + edge("b", "qr", [(40, 0), (130, 0)], 2)
    trip = TRIP.replace("/>", ' departLane="0"/>')
    demand = f'<vType id="slow" maxSpeed="{slow_mps}"/>' + trip.replace('"x"', '"slow" type="slow"')
    demand += trip.replace('depart="0"', 'depart="10" departSpeed="max"')
    vehicles = vehicles_of(write_case(tmp_path, demand, network + connect("a", "b", (0, 0), (1, 1)), end="11"))
    assert 40 / slow_mps < vehicles["x"]["end_s"] < 60 / slow_mps + 10


def test_a_vehicle_takes_its_lane_before_the_solid_line_begins(tmp_path):
    network = edge("a", "pq", [(0, 0), (100, 0)], 2) + edge("b", "qr", [(100, 0), (200, 0)], 2, ['changeLeft="bus"'])
    network += edge("c", "rs", [(200, 0), (260, 0)]) + connect("a", "b", (0, 0), (1, 1)) + connect("b", "c", (1, 0))
    path = write_case(tmp_path, '<trip id="x" depart="0" from="a" to="c" departLane="0"/>', network, end="1")
    result = run(path, placement="inline", out=tmp_path / "run")
    lanes = {row["lane"] for row in exported(result.folder, "trajectories")}
    assert (result.summary["vehicles"]["arrived"], "a_0" in lanes, "b_0" in lanes) == (1, True, False)


@pytest.mark.parametrize("protocol", ["priority", "signal"])
@pytest.mark.parametrize(("state", "stops"), [("s", True), ("w", True), ("m", False)])
def test_a_stop_sign_holds_even_with_nobody_to_give_way_to(tmp_path, protocol, state, stops):
    # On a map with no lights at all, `signal` would put up its own.
    lit = CROSSING.replace('to="up-out"', 'to="up-out" tl="T" linkIndex="0"')
    network = with_link(f'state="{state}"', lit) + f'<tlLogic id="T">{RED_THEN_GREEN}</tlLogic>'
    path = write_case(tmp_path, TRIP, network, end="1")
    assert (vehicles_of(path, protocol=protocol)["x"]["min_speed_mps"] < 0.1) == stops


@pytest.mark.parametrize(
    ("additional", "begin_s", "green_s"),
    [
        ("", 0, 30),
        ('<tlLogic id="T" programID="0" offset="10"/>', 0, 0),
        ('<tlLogic id="T" programID="0" offset="50"/>', 0, 20),
        ('<tlLogic id="T" programID="0" offset="begin"/>', 25, 30),
        ('<tlLogic id="T" programID="off"/>', 0, 0),
        (
            '<tlLogic id="T" programID="1"><phase duration="20" state="r" next="2"/><phase duration="99" state="r"/>'
            '<phase duration="1" state="G" next="2"/></tlLogic>',
            0,
            20,
        ),
    ],
    ids=range(6),
)
def test_a_lone_vehicle_waits_for_the_green_that_the_files_give(tmp_path, additional, begin_s, green_s):
    network = with_link('tl="T" linkIndex="0"', CROSSING) + f'<tlLogic id="T" programID="0">{RED_THEN_GREEN}</tlLogic>'
    trip = TRIP.replace('"0"', f'"{begin_s}"')
    path = write_case(tmp_path, trip, network, begin=begin_s, end=begin_s + 1, additional=additional)
    end_s = vehicles_of(path, protocol="signal")["x"]["end_s"]
    assert end_s == pytest.approx(green_s + 12 if green_s else 17, abs=1.5)


def test_a_phase_is_found_however_many_cycles_have_passed():
    program = SignalProgram(-1.0, ((5.0, "r"), (2.0, "G"), (99.0, "r"), (3.0, "y")), ((), (3,), (), (1, 2)))
    times_s = 0.0, 4.0, 6.5, 9.0, 5e8 + 7
    assert [program.phase_at(time_s) for time_s in times_s] == [(0, 1), (1, 0), (3, 0.5), (1, 0), (3, 1)]


def test_an_actuated_program_has_its_spans_and_gaps(tmp_path):
    phases = '<phase duration="30" minDur="5" maxDur="50" state="G"/><phase duration="3" state="y"/>'
    network = with_link('tl="T" linkIndex="0"') + f'<tlLogic id="T" programID="0" type="actuated">{phases}</tlLogic>'
    change = '<tlLogic id="T" programID="0"><param key="max-gap" value="4"/></tlLogic>'
    program = world_of(write_case(tmp_path, TRIP, network, additional=change)).road.signals["q"]
    assert program.actuation == Actuation(((5, 50), (3, 3)), max_gap_s=4, detector_gap_s=2)


@pytest.mark.parametrize(
    ("additional", "cause"),
    [
        ('<tlLogic id="T" programID="9" offset="5"/>', "there is no program '9'"),
        ('<tlLogic id="U"><phase duration="5" state="G"/></tlLogic>', "unknown signal 'U'"),
        ('<tlLogic id="T"><phase duration="5" state="G" next="1"/></tlLogic>', "numbered from 0 to 0"),
        ('<tlLogic id="T"><phase duration="0" state="G"/></tlLogic>', "duration above 0"),
        ('<tlLogic id="T"><phase duration="5" state="X"/></tlLogic>', "'X' is not one of the letters"),
        (sign("c_0", (0, 5)), "the network has no lane 'c_0'"),
    ],
    ids=range(6),
)
def test_a_program_or_a_sign_that_makes_no_sense_is_refused(tmp_path, additional, cause):
    network = with_link('tl="T" linkIndex="0"') + f'<tlLogic id="T" programID="0">{RED_THEN_GREEN}</tlLogic>'
    with pytest.raises(InputError, match=cause):
        world_of(write_case(tmp_path, TRIP, network, additional=additional))
