import gzip
import importlib.util
import shutil

import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.world.conflicts import overlaps
from roadtalk.world.inputs import xml_files
from support.runs import assert_safe_and_drained, command_line, exported, summary_of
from support.sumo_files import LINE, STAGGERED, connect, edge, world_of, write_case

FLOW = '<flow id="f" from="a" to="b" end="12" number="3"/>'
CROSS_FLOWS = FLOW + "".join(f'<flow id="{w}" from="{w}-in" to="{w}-out" end="12" number="3"/>' for w in ("up", "down"))
OSM = (
    '<osm version="0.6">'
    + "".join(
        f'<node id="{n}" lat="{50 + dy / 1000}" lon="{8 + dx / 1000}"/>'
        for n, (dx, dy) in enumerate([(0, 0), (-1.5, 0), (1.5, 0), (0, -1), (0, 1)], start=1)
    )
    + "".join(
        f'<way id="{a}0"><nd ref="{a}"/><nd ref="1"/><nd ref="{b}"/><tag k="highway" v="residential"/></way>'
        for a, b in ((2, 3), (4, 5))
    )
    + "</osm>"
)


def straight(lanes_a=1, values_a=(), lanes_b=1, points=((0, 0), (100, 0))):
    return edge("a", "pq", points, lanes_a, values_a) + edge("b", "qr", [(100, 0), (200, 0)], lanes_b)


SHAPES = {
    "heights mixed into a shape": (straight(points=[(0, 0), (50, 0, 1.5), (100, 0)]) + connect("a", "b"), FLOW, 3),
    "a closed lane": (straight(2, ['disallow="all"']) + connect("a", "b", (1, 0)), FLOW, 3),
    "a connection for buses only": (
        straight(2, (), 2) + connect("a", "b", (0, 0), extra='allow="bus"') + connect("a", "b", (1, 1)),
        FLOW.replace("/>", ' departLane="0"/>'),
        3,
    ),
    "an internal lane with no length": (
        straight()
        + '<edge id=":q" function="internal">'
        + '<lane id=":q_0" index="0" speed="9" length="0.1" shape="100,-1.6 100,-1.6"/></edge>'
        + connect("a", "b", extra='via=":q_0"'),
        FLOW,
        3,
    ),
    "a sideways jump": (straight(1, (), 3) + connect("a", "b"), FLOW, 3),
    "opposing U-turns": (
        edge("wc", "wc", [(-80, 0), (-4, 0)])
        + edge("cw", "cw", [(-4, 0), (-80, 0)])
        + edge("ec", "ec", [(80, 0), (4, 0)])
        + edge("ce", "ce", [(4, 0), (80, 0)])
        + connect("wc", "cw")
        + connect("ec", "ce"),
        '<vType id="bus" vClass="bus"/><flow id="w" from="wc" to="cw" end="12" number="3"/>'
        '<flow id="e" type="bus" from="ec" to="ce" end="12" number="2"/>',
        5,
    ),
    "a lane change with no room": (
        edge("a", "pq", [(0, 0), (90, 0)])
        + edge("wide", "qr", [(100, 0), (116, 0)], 3)
        + edge("b", "rs", [(126, -6.4), (200, -6.4)])
        + connect("a", "wide", (0, 2))
        + connect("wide", "b", (0, 0)),
        FLOW,
        3,
    ),
    "all at once": (LINE, '<flow id="f" from="a" to="b" number="3" period="0"/>', 3),
}


@pytest.mark.parametrize("name", SHAPES)
def test_everybody_gets_through_a_shape_that_breaks_other_tools(tmp_path, name):
    network, demand, count = SHAPES[name]
    summary = summary_of(write_case(tmp_path, demand, network, end="15"))
    assert_safe_and_drained(summary)
    assert summary["vehicles"]["arrived"] == count


def test_odd_ids_stay_text_in_a_fleet_of_processes(tmp_path):
    network = LINE.replace('"b', '"Straße:2[0]')
    path = write_case(tmp_path, '<flow id="=1+1" from="a" to="Straße:2[0]" end="1" number="1"/>', network, end="2")
    result = run(path, out=tmp_path / "run")
    last = exported(result.folder, "trajectories")[-1]
    assert (result.verdict, last["vehicle"], last["lane"]) == ("ok", "'=1+1.0", "Straße:2[0]_0")
    assert run(result.folder / "scenario.toml", placement="inline").digest == result.digest


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack", "priority"])
def test_junctions_too_close_to_wait_between_are_one_also_in_utm_coordinates(tmp_path, protocol):
    def in_utm(text):
        before, _, rest = text.partition('shape="')
        shape, _, after = rest.partition('"')
        moved = (
            f"{float(x) + 644_465},{float(y) + 5_491_786}" for x, y in (point.split(",") for point in shape.split())
        )
        return f'{before}shape="{" ".join(moved)}"{in_utm(after)}' if rest else text

    path = write_case(tmp_path, CROSS_FLOWS, in_utm(STAGGERED), end="15")
    assert list(world_of(path).road.junctions) == ["q+1"]
    assert_safe_and_drained(summary_of(path, protocol=protocol))


def test_roads_that_cross_with_no_junction_are_on_different_levels(tmp_path):
    network = edge("a", "pq", [(-80, 0), (80, 0)]) + edge("b", "rs", [(-1.6, -81.6), (-1.6, 80)])
    demand = '<trip id="x" depart="0" from="a" to="a"/><trip id="y" depart="0" from="b" to="b"/>'
    result = run(write_case(tmp_path, demand, network, end="1"), placement="inline", out=tmp_path / "run")
    near = [
        row["time_s"]
        for row in exported(result.folder, "trajectories")
        if abs(complex(float(row["x_m"]), float(row["y_m"]) + 1.6)) < 1
    ]
    assert len(near) > len(set(near))
    assert result.verdict == "ok"


def test_nobody_starts_where_a_turning_bus_swings_out(tmp_path):
    network = edge("a", "pq", [(-60, 0), (-4, 0)]) + edge("b", "qr", [(0, -4), (0, -60)]) + connect("a", "b")
    network += edge("side", "qs", [(-2.5, -1), (70, -1)])
    demand = '<vType id="bus" vClass="bus"/><trip id="bus" type="bus" depart="0" from="a" to="b"/>'
    demand += '<flow id="car" from="side" to="side" begin="8" end="20" period="0.5"/>'
    path = write_case(tmp_path, demand, network, end="20")
    assert world_of(path).trips[1].depart_m > 0
    assert_safe_and_drained(summary_of(path))


def test_in_left_hand_traffic_the_first_lane_is_on_the_left(tmp_path):
    network = edge("a", "pq", [(0, 0), (100, 0)], 2, side=-1)
    world = world_of(
        write_case(tmp_path, '<trip id="x" depart="0" from="a" to="a"/>', network, net_values='lefthand="true"')
    )
    lane = world.road.lanes[world.trips[0].lane]
    assert (lane.id, lane.left, world.road.lanes[lane.right].id, world.road.keeps_left) == ("a_0", None, "a_1", True)


def test_a_bus_dwells_at_its_stop_and_that_is_neither_delay_nor_deadlock(tmp_path):
    demand = '<vehicle id="bus" depart="0"><route edges="a b"/><stop busStop="s" duration="130"/></vehicle>'
    path = write_case(tmp_path, demand, end="1", additional='<busStop id="s" lane="b_0" startPos="20" endPos="40"/>')
    result = run(Scenario.load(path, step=0.2), placement="inline", out=tmp_path / "run")
    standing = [row for row in exported(result.folder, "trajectories")[1:] if float(row["speed_mps"]) < 0.1]
    assert (result.verdict, len(standing) * 0.2) == ("ok", pytest.approx(130, abs=0.5))
    assert float(standing[0]["x_m"]) + 2.5 == pytest.approx(140, abs=0.5)
    assert abs(result.summary["delay_s"]["mean"]) < 1


def test_right_of_way_and_signal_programs_are_read(tmp_path):
    network = STAGGERED.replace(
        'to="tiny" fromLane="0" toLane="0"', 'to="tiny" fromLane="0" toLane="0" tl="T" linkIndex="1"'
    )
    network += '<junction id="q" incLanes="a_0 up-in_0"><request index="0" response="00"/>'
    network += '<request index="1" response="01"/></junction>'
    network += '<tlLogic id="T" offset="0"><phase duration="5" state="rr"/></tlLogic>'
    program = '<tlLogic id="T" offset="4"><phase duration="20" state="rG"/><phase duration="9" state="Gr"/></tlLogic>'
    road = world_of(write_case(tmp_path, CROSS_FLOWS, network, begin="1", additional=program)).road
    main, side = (
        next(link for link in road.links if road.lanes[link.source].id == name) for name in ("a_0", "up-in_0")
    )
    assert (main.gives_way_to, side.gives_way_to, main.signal) == (set(), {(main.source, main.target)}, 1)
    assert (road.signals["q"].offset_s, road.signals["q"].phases) == (3, ((20, "rG"), (9, "Gr")))


def test_conflicts_are_computed_once_and_a_damaged_cache_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setenv("ROADTALK_CACHE", str(tmp_path / "cache"))
    path = write_case(tmp_path, CROSS_FLOWS, STAGGERED)
    conflicts = world_of(path).road.junctions["q+1"].conflicts
    with monkeypatch.context() as patch:
        patch.delattr(overlaps, "_Footprints")
        assert world_of(path).road.junctions["q+1"].conflicts == conflicts
    for kept in (tmp_path / "cache" / "conflicts").iterdir():
        kept.write_bytes(b"\x93\x01")
    assert world_of(path).road.junctions["q+1"].conflicts == conflicts


def test_a_bare_map_gets_seeded_random_trips_also_from_a_gzip_of_several_members(tmp_path):
    write_case(tmp_path, "", STAGGERED)
    data = (tmp_path / "map.net.xml").read_bytes()
    (tmp_path / "map.net.xml.gz").write_bytes(gzip.compress(data[:100]) + gzip.compress(data[100:]))
    plain, zipped = (world_of(tmp_path / name, {"duration": 300}).trips for name in ("map.net.xml", "map.net.xml.gz"))
    assert len(plain) > 10
    assert plain == zipped != world_of(tmp_path / "map.net.xml", {"duration": 300, "seed": 2}).trips


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_is_known_by_what_it_holds(tmp_path, encoding):
    text = write_case(tmp_path, FLOW).read_text().replace("configuration", "sumoConfiguration")
    (tmp_path / "my run.txt").write_text(text, encoding=encoding)
    assert len(world_of(tmp_path / "my run.txt").trips) == 3


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (f"<net>{LINE}".encode(), "broken or truncated XML"),
        (b'<!DOCTYPE net [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><net>&b;</net>', "entities are not accepted"),
        (gzip.compress(f"<net>{LINE}</net>".encode(), mtime=0)[:-20], "broken or truncated gzip"),
        (gzip.compress(b"<net>" + b" " * 2**21, mtime=0), "limit of 1 MiB once unpacked"),
        (f"<net>{LINE.replace('100.0,', 'x,')}</net>".encode(), "lane 'a_0': shape"),
        (f"<net>{LINE}{connect('a', 'b', (0, 5))}</net>".encode(), "there is no lane 5"),
        (b"<net>" + b"<a>" * 100, "nested more than"),
        (b"<html/>", "not a SUMO network"),
    ],
    ids=range(8),
)
def test_a_broken_network_exits_2(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(xml_files, "MAX_XML_BYTES", 2**20)
    path = write_case(tmp_path, FLOW)
    (tmp_path / "map.net.xml").write_bytes(data)
    code, _, error = command_line("run", path, "--out", tmp_path / "run")
    assert (code, "map.net.xml: " in error, cause in error) == (2, True, True), error


@pytest.mark.skipif(not importlib.util.find_spec("sumo"), reason="the sumo extra is not installed")
def test_openstreetmap_runs_through_netconvert(tmp_path):
    (tmp_path / "town, old.osm").write_text(OSM)
    summary = summary_of(tmp_path / "town, old.osm", {"traffic.interval": 3}, duration=25)
    assert_safe_and_drained(summary)
    assert summary["messages"]["by_type"]["Grant"] > 0


def test_without_netconvert_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    (tmp_path / "town.osm").write_text(OSM)
    with pytest.raises(InputError, match="install the `sumo` extra"):
        world_of(tmp_path / "town.osm")
