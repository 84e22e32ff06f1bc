import json
import math
from itertools import groupby
from statistics import mean

import numpy as np
import pytest
from typer.testing import CliRunner

from roadtalk.broker.radio.cam_load import CamRules
from roadtalk.broker.radio.ieee80211p import airtime_us
from roadtalk.broker.radio.presets import PRESETS
from roadtalk.broker.radio.propagation import Propagation, path_loss_db
from roadtalk.broker.radio.settings import LinkSettings
from roadtalk.broker.radio.trace import Trace
from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.cli import app
from roadtalk.launch.scenario.delay_traces import read_trace
from support.parked import Parked
from support.runs import staged

PAIR = {"v1": 0, "v2": 100}
HELLO = {"v1": [(None, "Hello", 190)]}


def share_delivered(fates):
    return fates.count("delivered") / len(fates)


def test_loss_burst_length_and_latency_are_as_configured():
    parked = Parked(PAIR, loss=0.2, burst=5.0, latency=0.05, jitter=0.02).repeat(400, {"v1": [(None, "Hello")] * 12})
    latencies_us = parked.latencies_us("v1", "v2")
    bursts = [len(list(run)) for lost, run in groupby(latencies_us, lambda latency: latency is None) if lost]
    arrived_us = [latency for latency in latencies_us if latency is not None]
    assert sum(bursts) / len(latencies_us) == pytest.approx(0.2, abs=0.03)
    assert mean(bursts) == pytest.approx(5, rel=0.15)
    assert (min(arrived_us), mean(arrived_us), max(arrived_us)) == pytest.approx((30_000, 50_000, 70_000), rel=0.01)


def test_path_loss_and_sensing_follow_the_published_formulas():
    assert path_loss_db(np.array([50.0, 300.0])) == pytest.approx([81.80, 108.72], abs=0.01)
    # At 23 dBm the mean power meets the sensing threshold at 288 m; each 12 dB doubles that.
    assert Propagation(23, 6).sensed[288] == pytest.approx(0.5, abs=0.01)
    assert Propagation(23 + 40 * math.log10(2), 6).sensed[576] == pytest.approx(0.5, abs=0.01)


def test_on_an_idle_channel_a_message_takes_its_wait_and_its_airtime_behind_the_one_before():
    parked = Parked(PAIR, model="802.11p").repeat(1, {"v1": [("v2", "Small", 70), ("v2", "Large", 970)]})
    assert (airtime_us(70, 6), airtime_us(970, 6)) == (184, 1384)
    assert parked.latencies_us("v1", "v2") == [110 + 184, 110 + 184 + 32 + 64 + 110 + 1384]  # With SIFS and an ACK.


def test_the_fleets_own_messages_load_the_channel_as_beacons_do():
    others = {f"v{number}": 250 + 30 * number for number in range(3, 11)}  # Mostly hidden from the sender.
    places = {"rsu1": 0, "rsu2": 200, **others}
    probes = {"rsu1": [(None, "Probe", 500)] * 10}
    chatter = {node: [(None, "Chat", 2000)] * 2 for node in others}
    quiet = Parked(places, model="802.11p").repeat(60, probes)
    talking = Parked(places, model="802.11p").repeat(60, probes | chatter)
    beaconing = Parked(places, model="802.11p", beacons="fixed", beacon_hz=20.0, beacon_bytes=2000).repeat(60, probes)
    assert talking.broker.busy_ratio("rsu2") == pytest.approx(beaconing.broker.busy_ratio("rsu2"))
    idle, loaded, alike = (
        share_delivered(parked.fates("rsu1", "rsu2")[100:]) for parked in (quiet, talking, beaconing)
    )
    assert idle > 0.93 > 0.7 > loaded == alike


def test_a_sender_that_outruns_the_channel_overflows_its_queue():
    parked = Parked(PAIR, model="802.11p").repeat(1, {"v1": [("v2", "Large", 60_000)] * 10})
    assert parked.fates("v1", "v2")[-1] == "queue_full"


@pytest.mark.parametrize(("speed_mps", "count"), [(0, 10), (5, 12), (14, 34), (50, 100)])
def test_cam_rules_send_between_1_and_10_hz_by_distance_driven(speed_mps, count):
    rules = CamRules()
    sent = [list(rules.due(step * 100_000, {"v1": complex(step * speed_mps / 10)})) for step in range(100)]
    assert sum(map(len, sent)) == count


def test_vehicles_and_supervisors_can_have_different_links():
    parked = Parked({**PAIR, "rsu": 900}, model="802.11p", v2i=LinkSettings(model="simple", jitter=0.0, range=1000.0))
    parked.repeat(1, HELLO | {"rsu": [("v1", "Hello")]})
    assert parked.latencies_us("v1", "rsu") == parked.latencies_us("rsu", "v1") == [20_000]
    assert parked.latencies_us("v1", "v2") == [110 + 344]


def test_a_trace_is_replayed_in_order_against_the_clock_and_starts_again():
    traces = {"t": Trace([0, 100_000, 300_000], [11_000, 900_000, 33_000], 400_000)}
    parked = Parked(PAIR, traces=traces, model="trace", trace="t").repeat(6, HELLO)
    assert parked.latencies_us("v1", "v2") == [11_000, 900_000, 900_000, 33_000, 11_000, 900_000]


@pytest.mark.parametrize(
    "text",
    [
        "pub_time(ms) sub_time(ms) delay(ms) cell\n5000 5021 21.5 5C \n5100 5140 40 5C \n",
        "\ufeffMeasured on a ring road\r\nTime (s);Latency (ms)\r\n7,1;40\r\n7;21,5\r\n;\r\n",
        "# One row each tenth of a second\ndelay\n0.0215\n0.04\n",
    ],
)
def test_a_trace_is_read_however_it_was_saved(tmp_path, text):
    (tmp_path / "trace").write_text(text, encoding="utf-8")
    assert read_trace(tmp_path / "trace") == Trace([0, 100_000], [21_500, 40_000], 200_000)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("20\n30\n", "no header row"),
        ("delay_ms\n", "no delays"),
        ("delay_ms\n20\n-3\n", "line 3: a delay of -0.003 s"),
        ('time_s,delay_ms\n0,"1,200.25 m"\n', "line 2: delay"),
        ("time_s,delay_ms\n#REF!,20\n", "line 2: time"),
    ],
)
def test_a_broken_trace_is_refused_with_its_key_and_line(tmp_path, text, complaint):
    (tmp_path / "trace").write_text(text, encoding="utf-8")
    scenario = Scenario.load("crossroads", radio={"v2i": {"model": "trace", "trace": tmp_path / "trace"}})
    with pytest.raises(InputError, match=f"radio.v2i.trace: .*{complaint}"):
        run(scenario, placement="inline")


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_replaces_the_radio_and_gives_way_to_keys_beside_it(name):
    scenario = Scenario.load("crossroads", radio={"burst": 3, "preset": name})
    assert {"loss": 0.0, "burst": 3.0, **PRESETS[name]}.items() <= scenario["radio"].items()
    assert Scenario.from_dict(scenario.to_dict()).keys.radio == scenario.keys.radio


def test_an_unknown_preset_is_refused():
    with pytest.raises(InputError, match="did you mean 'its-g5'"):
        run(Scenario.load("crossroads", radio={"preset": "itsg5"}), placement="inline")


def test_mixed_links_give_one_digest_in_both_placements(tmp_path):
    (tmp_path / "trace").write_text("delay_ms\n15\n90\n40\n", encoding="utf-8")
    radio = {"preset": "its-g5", "v2v": {"model": "trace", "trace": tmp_path / "trace"}}
    spawns = {"north": ["0,car,left"], "east": ["0,van,straight"]}
    scenario = staged(tmp_path, spawns, radio=radio, protocol="reservation", road={"arm_length": 50})
    inline, processes = (run(scenario, placement=placement).summary for placement in ("inline", "process"))
    assert (inline["verdict"], inline["digest"]) == ("ok", processes["digest"])
    assert inline["messages"]["latency_ms"]["p50"] < 1


def test_the_radio_command_measures_a_curve():
    curve = json.loads(CliRunner().invoke(app, ["radio", "--density", "10", "--power", "17", "--json"]).stdout)
    assert curve["distance_m"] == list(range(0, 501, 25))
    by_distance = dict(zip(curve["distance_m"], curve["pdr"], strict=True))
    assert by_distance[50] > 0.97 > by_distance[175] > 0.5 > by_distance[225] > 0.01 > by_distance[400]
    # 204 m each way at 10 vehicles a km is 4.1 vehicles, each on the air for 3.44 ms a second.
    assert curve["cbr"] == pytest.approx(0.913 * 4.1 * 0.00344 + 0.003844, abs=0.001)


@pytest.mark.parametrize(
    "row", ['"1,840.25",x', '"1.840,25",x', "1\xa0840.25,x", "1.84025 s,x", '1840.25,"two\nlines"']
)
def test_a_trace_is_read_as_a_spreadsheet_saves_it(tmp_path, row):
    (tmp_path / "t.csv").write_text(f"delay_ms,note\n{row}\n20,y\n", encoding="utf-8")
    assert read_trace(tmp_path / "t.csv").delays_us == [1_840_250, 20_000]


@pytest.mark.parametrize(("row", "cause"), [('0,"1,840"', "write '1,840' as 1840 or 1.840"), ("0,5,21", "more cells")])
def test_a_comma_in_a_trace_that_can_be_read_in_two_ways_is_refused(tmp_path, row, cause):
    (tmp_path / "t.csv").write_text(f"time_s,delay_ms\n{row}\n")
    with pytest.raises(InputError, match=f"line 2: {cause}"):
        read_trace(tmp_path / "t.csv")
