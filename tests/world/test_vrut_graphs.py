import math
import re

import numpy as np
import pytest

from roadtalk.launch import InputError
from roadtalk.world.importers.vrut import reader
from roadtalk.world.importers.vrut.network import read_network
from support.runs import command_line
from support.vrut_files import (
    arc,
    bare_crossing,
    crossroads,
    graph,
    line,
    motorway,
    path_id,
    ring,
    road,
    row,
    write_map,
)

STRAIGHT = row("lane", 'id="0" type="0" o="1"', line(0, 200, 11), 1)


def read(folder, text):
    return read_network(write_map(folder, text))[0]


def outline(road_map):
    lanes = [(lane.id, lane.points.round(6).tolist(), lane.speed_limit_mps, lane.left) for lane in road_map.lanes]
    return lanes, road_map.links


def ways(road_map):
    return {(road_map.lanes[link.source].id, road_map.lanes[link.target].id): link for link in road_map.links}


def widths(road_map):
    return {name: len(lanes) for name, lanes in road_map.roads.items()}


def test_a_junction_has_its_paths_with_their_turns_in_metres_and_km_per_hour(tmp_path):
    road_map = read(tmp_path, crossroads())
    from_the_west = {target: link for (source, target), link in ways(road_map).items() if source == "w-in_0"}
    assert {name: link.turn for name, link in from_the_west.items()} == {
        "e-out_0": "straight",
        "n-out_0": "left",
        "s-out_0": "right",
    }
    assert (len(road_map.links), {link.junction for link in road_map.links}) == (12, {"j0"})
    first, turn = road_map.lanes[0], road_map.lanes[from_the_west["n-out_0"].via[0]]
    assert (*first.points[0], first.width_m, first.speed_limit_mps) == pytest.approx((-90, -2, 0.7, 3.9, 50 / 3.6))
    assert turn.length_m == pytest.approx(math.pi * 10 / 2 + 2 * 3, abs=0.2)


def test_the_original_and_the_revised_xml_give_the_same_map(tmp_path):
    assert outline(read(tmp_path, motorway())) == outline(read(tmp_path, motorway(revised=True)))


def test_a_road_is_cut_where_a_ramp_joins_ends_and_forks(tmp_path):
    road_map = read(tmp_path, motorway())
    assert widths(road_map) == {"1#0": 2, "1#1": 3, "1#2": 2, "1#3": 2, "1#4": 1, "1#5": 1}
    assert {("1#4_0", "1#1_0"), ("1#1_1", "1#2_0"), ("1#2_0", "1#5_0")} < ways(road_map).keys()
    slip, middle, left = (road_map.lanes[lane] for lane in road_map.roads["1#1"])
    assert not road_map.links_from[slip.index]
    assert [round(lane.speed_limit_mps * 3.6) for lane in (slip, middle, left)] == [70, 100, 100]
    assert len(slip.points) == len(left.points)
    assert np.hypot(*(slip.points - left.points)[:, :2].T) == pytest.approx(7.8, abs=0.2)


def test_sparse_nodes_on_a_bend_are_a_curve_and_not_a_row_of_kinks(tmp_path):
    (lane, _), radius_m = read(tmp_path, ring()).lanes, 60
    assert np.hypot(*lane.points[:, :2].T) == pytest.approx(radius_m, abs=0.6)
    assert lane.curve_mps2.min() == pytest.approx(3 * radius_m, rel=0.1)


def test_a_ring_may_repeat_its_first_node(tmp_path):
    road_map = read(tmp_path, ring(arc(0, 60, 0, 360, 25)))
    assert list(ways(road_map)) == [("1_0", "1_0")]
    assert sum(lane.length_m for lane in road_map.lanes) == pytest.approx(math.tau * 59.5, abs=1)


def test_lanes_whose_o_forbids_a_change_are_no_neighbours_but_a_ramp_still_joins(tmp_path):
    road_map, skipped = read_network(write_map(tmp_path, motorway(changes=0)))
    assert sorted(widths(road_map).values()) == [1, 1, 1, 1, 1, 1, 2]
    assert skipped == {"connections between lanes whose o forbids every change": 1}


@pytest.mark.parametrize(
    ("points", "connections"),
    [
        (line(4j, 200 + 4j, 11), ['<interconnection from="1" to="21" count="11" dir="0"/>']),
        (line(4j, 200 + 4j, 11), ['<interconnection from="21" to="1" count="11" dir="1"/>']),
        (line(4j, 200 + 4j, 11), ['<interconnection from="1" to="22" count="10" dir="2"/>']),
        (line(4j, 200 + 4j, 6), [f'<connection from="{1 + 2 * n}" to="{21 + n}" type="2"/>' for n in range(6)]),
        (line(-4j, 200 - 4j, 11), ['<interconnection from="1" to="21" count="11" dir="2"/>']),
    ],
    ids=["left", "right", "to the node ahead", "fewer nodes", "mirrored"],
)
def test_neighbours_are_ordered_as_they_are_drawn(tmp_path, points, connections):
    road_map = read(tmp_path, graph(road(1, STRAIGHT, row("lane", 'id="1"', points, 21)), connections=connections))
    assert widths(road_map) == {"1": 2}
    assert road_map.lanes[1].points[0, 1] - road_map.lanes[0].points[0, 1] == 4


@pytest.mark.parametrize(
    ("connections", "start_m"),
    [
        ([], 0),
        (['<sequence from="1" to="11" dir="2" closed="0"/>'], 0),
        (['<sequence from="1" to="11" dir="3" closed="0"/>'], 200),
        (['<connectiongroup type="1">', *(f'<connection from="{n}" to="{n + 1}"/>' for n in range(1, 11))], 200),
    ],
)
def test_connections_give_a_lane_its_direction(tmp_path, connections, start_m):
    text = graph(road(1, STRAIGHT), connections=connections + ["</connectiongroup>"] * (len(connections) > 1))
    (lane,) = read(tmp_path, text).lanes
    assert (lane.points[0, 0], lane.length_m) == (start_m, 200)


def test_a_speed_limit_holds_from_its_node_on(tmp_path):
    text = re.sub(r'(id="[678]" x=.*sl=)"50"', r'\1"30"', graph(road(1, STRAIGHT)))
    lanes = [lane for lane in read(tmp_path, text).lanes if lane.road]
    assert [(round(lane.points[0, 0]), round(lane.speed_limit_mps * 3.6)) for lane in lanes] == [
        (0, 50),
        (101, 30),
        (161, 50),
    ]


def test_lanes_that_cross_meet_at_a_junction_unless_one_is_a_bridge(tmp_path):
    assert [link.junction for link in read(tmp_path, bare_crossing()).links] == ["x1", "x1"]
    assert not read(tmp_path, bare_crossing(z=6)).links


def test_a_path_may_start_and_end_on_the_nodes_of_its_lanes(tmp_path):
    text = crossroads().replace('x="-10.000"', 'x="-8.000"').replace('y="10.000"', 'y="7.900"')
    link = ways(road_map := read(tmp_path, text))["w-in_0", "n-out_0"]
    assert road_map.lanes[link.via[0]].length_m < 22


def test_a_check_also_covers_the_paths_within_two_edges_of_its_node(tmp_path):
    def superiors(node):
        check = f'<priority path="0" node="1"><check path="{path_id("n", "straight")}" node="{node}"/></priority>'
        road_map = read(tmp_path, crossroads().replace("<priorities>", f"<priorities>{check}"))
        return {road_map.lanes[target].id for _, target in ways(road_map)["w-in_0", "e-out_0"].gives_way_to}

    assert (superiors(0), superiors(2)) == ({"s-out_0", "e-out_0", "w-out_0"}, {"s-out_0"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "windows-1250"])
@pytest.mark.parametrize("root", ["<Graf>{}</Graf>", "<a><roads>{}</roads></a>", "<!-- křižovatka -->{}"])
def test_any_root_will_do_and_so_will_none(tmp_path, root, encoding):
    inside = crossroads("sn").removeprefix("<roadgraph>").removesuffix("</roadgraph>")
    declaration = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>'
    (tmp_path / "saved.xml").write_text(declaration + root.format(inside), encoding=encoding)
    assert outline(read_network(tmp_path / "saved.xml")[0]) == outline(read(tmp_path, crossroads("sn")))


def test_a_wrong_count_of_nodes_and_what_is_not_used_are_told(tmp_path):
    text = graph(road(1, STRAIGHT), "<sign/>").replace('nodes="11"', 'nodes="12"').replace('id="3"', 'id="3" vdop="9"')
    with pytest.warns(UserWarning, match="line 3: lane '0': nodes says 12, but it has 11"):
        _, skipped = read_network(write_map(tmp_path, text))
    assert skipped == {"<sign> elements": 1, "radii and speed profiles of nodes": 1}


CROSS, OLD, NEW = crossroads("sn"), motorway(), motorway(revised=True)
# The text, what is replaced in it, by what, and the message for that line.
FAULTS = [
    (OLD, 'from="74" to="77"', 'from="74" to="2000000000"', "sequence: there is no node 78"),
    (OLD, 'to="66" count="8"', 'to="76" count="8"', "interconnection: there is no node 78"),
    (OLD, 'from="23" to="74"', 'from="23" to="99"', "connection: there is no node 99"),
    (NEW, 'road="1" lane="3"', 'road="7" lane="3"', "sequence: there is no road 7"),
    (NEW, 'tolane="2"', 'tolane="5"', "interconnection: there is no lane 5 in road 1"),
    (NEW, 'from="22" to="0"', 'from="22" to="4"', "connection: there is no node 4 in the lane on line 82"),
    (CROSS, 'junction="0" path="4"', 'junction="1" path="4"', "sequence: there is no junction 1"),
    (CROSS, '<lanelink path="4"', '<lanelink path="40"', "lanelink: there is no path 40 in junction 0"),
    (CROSS, '<predecessor road="e-in"', '<predecessor road="x"', "predecessor: there is no road x"),
    (CROSS, '"e-out" lane="0" node="0"', '"e-out" lane="0" node="5"', "successor: there is no node 5 in"),
    (CROSS, '<priority path="3" node="0"', '<priority path="3" node="9"', "priority: there is no node 9 in the path"),
    (CROSS, '<check path="0"', '<check path="12"', "check: there is no path 12 in junction 0"),
    (CROSS, '<lanelink path="0">', '<lanelink path="0"/><lanelink path="0">', "lanelink: it has no predecessor"),
    (CROSS, '<road id="w-out"', '<road id="w-in"', "road 'w-in': the road on line 2 has the same id"),
    (CROSS, '<path id="1"', '<path id="0"', "path '0': the path on line 75 has the same id"),
    (CROSS, '<node id="1"', '<node id="0"', "node '0': the node on line 4 has the same id"),
    (NEW, 'lid="3"', 'lid="2"', "lane '-1': the lane on line 69 has the same lid"),
    (OLD, '<node id="32"', '<node id="5"', "node '5': line 8 has the same id, and the sequence on line 90 names no"),
    (CROSS, 'x="-70.000"', 'x="-70,5"', "node '1': x: '-70,5' is not a finite number"),
    (CROSS, 'x="-70.000"', 'x="nan"', "node '1': x: 'nan' is not a finite number"),
    (CROSS, 'x="-70.000"', "", "node '1': the attribute x is missing"),
    (CROSS, 'w="3.9"', 'w="3900"', "node '0': w: 3900 is outside the limits of 1 to 20 m"),
    (CROSS, 'sl="50"', 'sl="0"', "node '0': sl: 0 is outside the limits"),
    (CROSS, 'dir="2"', 'dir="4"', "sequence: dir: '4' is not a whole number from 0 to 3"),
    (CROSS, 'from="0" to="4"', 'from="4" to="0"', "sequence: to: 0 is before from"),
    (CROSS, 'x="-70.000"', 'x="-90.000"', "node '1': it has the same x and y as the node on line 4"),
    (CROSS, 'x="-70.000"', 'x="-40.000"', "node '1': the lane doubles back on itself"),
    (CROSS, '"e-out" lane="0" node="0"', '"w-in" lane="0" node="1"', "successor: the way from the node on line 8 to"),
    (OLD, 'from="23" to="74"', 'from="23" to="23"', "connection: it joins the node on line 26 to itself"),
    (OLD, 'from="23" to="74"', 'from="23" to="22"', "connection: it leads from the node on line 26 to that on line 25"),
    (OLD, '<lane id="1"', '<lane id="2"/><lane id="1"', "lane '2': it has no node"),
    (
        graph(road(1, STRAIGHT, STRAIGHT.replace('id="0"', 'id="7"'))),
        'lane id="7"',
        'lane id="1"',
        "lane '1': it lies on",
    ),
]


@pytest.mark.parametrize(("text", "old", "new", "message"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_is_reported_with_its_element_and_line(tmp_path, text, old, new, message):
    number = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=re.escape(f"map.xml: line {number}: {message}")):
        read(tmp_path, text.replace(old, new, 1))


def test_a_dangling_reference_exits_2_and_blank_lines_at_the_top_count(tmp_path):
    text = "\r\n\r\n" + graph(road(1, STRAIGHT), connections=['<connection from="11" to="12"/>'])
    code, _, error = command_line("run", write_map(tmp_path, text), "--out", tmp_path / "run")
    assert (code, "map.xml: line 20: connection: there is no node 12" in " ".join(error.split())) == (2, True), error


def test_other_xml_is_not_taken_for_a_road_graph(tmp_path):
    code, _, error = command_line("run", write_map(tmp_path, "<html><road/></html>"), "--out", tmp_path / "run")
    assert (code, "<html> is no SUMO config" in error) == (2, True), error


def test_input_past_a_limit_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="larger than the limit of 16 MiB"):
        read(tmp_path, OLD + " " * 2**24)
    with pytest.raises(InputError, match="longer than the limit of 2,000 km"):
        read(tmp_path, graph(road(1, row("lane", 'id="0"', [0, 3e6]))))
    monkeypatch.setattr(reader, "MAX_NODES", 70)
    with pytest.raises(InputError, match="node '71': with it there are more than the limit of 70 nodes"):
        read(tmp_path, OLD)
