from itertools import groupby

import pytest

from roadtalk.broker.radio.sidelink import format_of
from roadtalk.launch import InputError, Scenario, run
from support.parked import Parked
from support.runs import staged

PAIR = {"v1": 0, "v2": 100}


def runs_of(values):
    return [(value, len(list(run))) for value, run in groupby(values)]


def test_a_periodic_broadcast_keeps_its_subframe_for_5_to_15_periods():
    parked = Parked(PAIR, model="c-v2x").repeat(150, {"v1": [(None, "Hello", 190)]})
    event_us, *latencies_us = parked.latencies_us("v1", "v2")
    assert event_us <= 21_000 < 60_000 < max(latencies_us) <= 101_000
    assert {count for _, count in runs_of(latencies_us)[:-1]} <= set(range(5, 16))


def test_a_unicast_is_sent_once_within_20_ms():
    latencies_us = Parked(PAIR, model="c-v2x").repeat(30, {"v1": [("v2", "Hello")]}).latencies_us("v1", "v2")
    assert 2000 <= min(latencies_us) <= max(latencies_us) <= 21_000
    assert len(set(latencies_us)) > 8


@pytest.mark.parametrize(
    ("size", "subchannels", "subframes", "width"),
    [(20, 4, 1, 1), (190, 4, 1, 1), (191, 4, 1, 2), (300, 2, 1, 1), (874, 4, 1, 4), (875, 4, 2, 3), (9000, 4, 11, 4)],
)
def test_a_larger_message_takes_more_subchannels_and_then_more_subframes(size, subchannels, subframes, width):
    assert format_of(size, subchannels)[:2] == (subframes, width)


def test_a_sender_has_one_subframe_at_a_time_and_its_queue_overflows():
    parked = Parked(PAIR, model="c-v2x").repeat(1, {"v1": [("v2", "Large", 30_000), ("v2", "Huge", 900_000)]})
    large, huge = parked.receptions("v1", "v2")
    assert large.latency_us >= 35_000
    assert huge.fate == "queue_full"


def outages(keep_probability):
    """How many beacons in a row each vehicle of a crowd misses from its neighbours."""
    places = {f"v{number}": 3 * number for number in range(50)}
    parked = Parked(places, model="c-v2x", subchannels=1, keep_probability=keep_probability, range=25.0)
    parked.repeat(100, dict.fromkeys(places, ((None, "Hello"),))).receptions("", "")
    links = {}
    for heard in sorted(parked.heard, key=lambda heard: heard.serial):
        links.setdefault((parked.sent[heard.serial].sender, heard.receiver), []).append(heard.fate == "delivered")
    return [count for fates in links.values() for arrived, count in runs_of(fates[1:]) if not arrived]


def test_losses_persist_and_last_longer_when_resources_are_kept():
    changing, keeping = outages(0.0), outages(0.8)
    assert 8 <= max(changing) <= 25 < max(keeping)


def test_sensing_steers_a_newcomer_clear_of_reserved_resources():
    places = {"rsu1": 0, "rsu2": 200, **{f"v{number}": 200 + number for number in range(50)}}
    parked = Parked(places, model="c-v2x", subchannels=1, beacons="fixed", keep_probability=0.8).repeat(10)
    fates = parked.repeat(60, {"rsu1": [("rsu2", "Hello")]}).fates("rsu1", "rsu2")
    assert fates.count("delivered") >= 50  # A blind choice would lose half.


def test_a_run_over_cv2x_among_buildings_has_one_digest_in_both_placements(tmp_path):
    spawns = {"north": ["0,car,left"], "east": ["0,van,straight"], "west": ["3,car,straight"]}
    keys = {"radio": {"preset": "c-v2x", "buildings": True}, "sensors": {"setback": 5}, "road": {"arm_length": 50}}
    scenario = staged(tmp_path, spawns, protocol="reservation", **keys)
    inline, processes = (run(scenario, placement=placement).summary for placement in ("inline", "process"))
    assert (inline["verdict"], inline["vehicles"]["arrived"], inline["digest"]) == ("ok", 3, processes["digest"])


def test_links_cannot_be_split_between_the_two_shared_channels():
    with pytest.raises(InputError, match="one radio"):
        Scenario.load("crossroads", radio={"model": "c-v2x", "v2i": {"model": "802.11p"}})
