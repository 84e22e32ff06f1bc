import json
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import pytest

from roadtalk.broker.radio.cam_load import CamRules
from roadtalk.launch import Scenario, run
from roadtalk.protocols import Node, Received
from roadtalk.protocols.apps.cam import Cam, CamSettings, CamVehicle, NeighbourTable
from roadtalk.world.sensing import Own, Seen
from support.runs import SAMPLES, exported

READER = f"{SAMPLES / 'cam_reader.py'}:Reader"
THREE_CARS = [{"id": f"v{n}", "roads": ["highway"], "position": 300 - 100 * n} for n in range(3)]


def node():
    return Node("v1", 0, 0.0, None, 0.1, 150.0, 1)


def cams(motion, steps, **settings):
    """What a vehicle sends, given its position, speed and heading at each step."""
    app, sent = CamVehicle(node(), CamSettings(**settings), None), []
    for step in range(steps):
        x_m, speed_mps, heading_rad = motion(step)
        body = Seen("v1", x_m, 0.0, heading_rad, speed_mps, 4.0, 2.0, 0, x_m, -1, 0)
        sight = SimpleNamespace(now_s=step / 10, fresh=True, own=Own(body, x_m, 0.0, None, False, False, False))
        sent += [cam for _, cam in app.act(sight, []).outbox]
    return sent


def steps_of(sent):
    return [round(cam.sent_s * 10) for cam in sent]


@pytest.mark.parametrize(
    ("motion", "gap"),
    [
        (lambda step: (0.0, 0.0, 0.0), 10),
        (lambda step: (1.1 * step, 11.0, 0.0), 4),
        (lambda step: (4.5 * step, 45.0, 0.0), 1),
        (lambda step: (0.0, 0.2 * step, 0.0), 3),
        (lambda step: (0.0, 0.0, (3.1 + 0.015 * step + 3.14159) % 6.28318 - 3.14159), 5),
    ],
    ids=["standing", "town", "at most 10 Hz", "speeding up", "turning through west"],
)
def test_a_cam_follows_4_m_or_half_a_metre_a_second_or_4_degrees_or_a_second(motion, gap):
    assert {later - earlier for earlier, later in pairwise(steps_of(cams(motion, 40)))} == {gap}


def test_the_interval_of_a_triggered_cam_is_kept_for_three_more():
    assert steps_of(cams(lambda step: (5.0 * (step >= 12), 0.0, 0.0), 40)) == [0, 10, 12, 14, 16, 18, 28, 38]


def test_the_radios_background_load_follows_the_same_rules():
    places_m = [0.0] * 15 + [1.5 * step for step in range(1, 21)] + [30.0] * 35
    speeds_mps = [0.0, *(10 * (later - earlier) for earlier, later in pairwise(places_m))]
    rules = CamRules()
    load = [step for step, x_m in enumerate(places_m) if list(rules.due(step * 100_000, {"v1": complex(x_m)}))]
    assert steps_of(cams(lambda step: (places_m[step], speeds_mps[step], 0.0), len(places_m))) == load


@pytest.mark.parametrize(("hz", "count"), [(10, 100), (4, 40), (0.5, 5), (50, 100)])
def test_a_fixed_rate_is_kept_up_to_one_a_step(hz, count):
    assert len(cams(lambda step: (0.0, 0.0, 0.0), 100, hz=hz)) == count


def test_sizes_are_the_measured_ones():
    sizes = Counter(cam.size_bytes for cam in cams(lambda step: (0.0, 0.0, 0.0), 3000, hz=10))
    shares = {size: count / 3000 for size, count in sizes.items()}
    assert shares == pytest.approx({200: 0.238, 300: 0.287, 360: 0.139, 455: 0.336}, abs=0.03)


def test_the_table_keeps_each_neighbours_newest_cam_until_it_falls_silent():
    table, (old, new) = NeighbourTable(node(), 2.0), (Cam(sent_s, *[0] * 9) for sent_s in (1.0, 1.1))
    table.add([Received("a", new, 1.12), Received("a", old, 1.5), Received("b", old, 2.0)])
    assert table.at(3.0) == {"a": new, "b": old}
    assert table.at(3.2) == {"b": old}


def scenario(**keys):
    return Scenario.load("highway", trips=THREE_CARS, drain=3, **keys)


def test_another_app_reads_the_table_and_every_placement_agrees():
    inline, packed = (run(scenario(apps=[READER]), placement=where).summary for where in ("inline", "packed"))
    assert inline["digest"] == packed["digest"]
    assert inline["measures"]["neighbours"]["max"] == 2
    assert 0 < inline["measures"]["age_s"]["max"] <= 0.35
    assert inline["measures"]["error_m"]["max"] < 0.5


def test_the_its_g5_preset_journals_real_cams(tmp_path):
    run(scenario(radio={"preset": "its-g5"}), placement="inline", out=tmp_path)
    rows = exported(tmp_path, "messages")
    assert {row["type"] for row in rows} == {"Cam"}
    assert all(int(row["bytes"]) == json.loads(row["body"])["size_bytes"] >= 200 for row in rows)
    assert Counter(row["fate"] for row in rows)["delivered"] > len(rows) / 2 > 10
