"""`queue`: the distance limit, the predecessor check, and one vehicle in the zone at a time."""

from itertools import pairwise

import pytest

from roadtalk.launch import run
from roadtalk.protocols.polling.turns import Turns
from roadtalk.protocols.queue import Confirm, Done, Go, Queue, Reject, Request
from support.merges import MISHAPS, SHORT_MERGE, Outcome, cars, mishaps
from support.runs import staged
from support.scripted_junction import Car, supervisor_of, wake

NORTH, BEHIND, EAST = Car("a", "north", "south"), Car("b", "north", "south"), Car("c", "east", "west")
SPAWNS = {"target": cars(0, 2), "merge": cars(0)}


def supervisor(restarted=False):
    return supervisor_of(Queue, restarted)


def answers(agent, now_s, seen=(), **mail):
    return wake(agent, now_s, seen, mail.items()).outbox


def goes(outbox):
    return [vehicle for vehicle, message in outbox if isinstance(message, Go)]


def asking(distance_m=50.0, predecessor=None, version=1, has_room=True):
    return Request(version, predecessor, distance_m, has_room)


def test_a_request_from_beyond_the_limit_is_rejected():
    agent = supervisor()
    assert answers(agent, 0, a=asking(151)) == [("a", Reject(1, "too_far"))]
    assert answers(agent, 1, a=asking(149)) == [("a", Confirm(1))]


def test_nobody_joins_before_its_predecessor():
    agent = supervisor()
    assert answers(agent, 0, b=asking(predecessor="a")) == [("b", Reject(1, "predecessor"))]
    assert answers(agent, 1, a=asking(), b=asking(predecessor="a")) == [("a", Confirm(1)), ("b", Confirm(1))]


def test_the_next_goes_only_once_the_last_is_seen_to_have_left():
    agent, waiting = supervisor(), [BEHIND.seen(20, 0), EAST.seen(1, 0)]
    mail = {"a": asking(), "c": asking(), "b": asking(predecessor="a")}
    assert goes(answers(agent, 0, [NORTH.seen(5, 0), *waiting], **mail)) == ["a"]
    assert goes(answers(agent, 60, [NORTH.seen(-5, 0), *waiting], a=Done(1))) == []
    assert goes(answers(agent, 61, waiting)) == ["c"]


def test_one_that_lets_its_turn_pass_holds_up_only_its_own_lane():
    agent, seen = supervisor(), [NORTH.seen(1, 0), BEHIND.seen(8, 0), EAST.seen(1, 0)]
    assert goes(answers(agent, 0, seen, a=asking(), b=asking(predecessor="a"), c=asking())) == ["a"]
    assert goes(answers(agent, 7.9, seen)) == ["a"]
    assert goes(answers(agent, 8.5, seen)) == ["c"]


def test_one_with_no_room_beyond_is_passed_over():
    seen = [NORTH.seen(1, 0), EAST.seen(1, 0)]
    assert goes(answers(supervisor(), 0, seen, a=asking(has_room=False), c=asking())) == ["c"]


def test_a_request_that_is_overtaken_by_its_done_changes_nothing():
    agent = supervisor()
    answers(agent, 0, a=asking())
    answers(agent, 1, a=Done(1))
    assert answers(agent, 2, [NORTH.seen(1, 0)], a=asking()) == []


def test_a_restarted_supervisor_waits_out_any_go_that_it_gave():
    agent, seen = supervisor(restarted=True), [NORTH.seen(1, 0)]
    assert goes(answers(agent, 24.8, seen, a=asking())) == []
    assert goes(answers(agent, 25.8, seen)) == ["a"]


@pytest.mark.parametrize("protocol", ["queue", "polling"])
def test_each_takes_over_the_zone_at_speed_as_the_last_one_leaves_it(tmp_path, monkeypatch, protocol):
    granted, grant = {}, Turns._grant_passages

    def noting(turns, *arguments):
        grant(turns, *arguments)
        for name, passage in turns._grants.items():
            times_s = [passage.motion.time_at(end_m) for end_m in turns._zones.ends_m(passage.sweep)]
            granted[name] = *times_s, passage.motion.at(times_s[0])[1]

    monkeypatch.setattr(Turns, "_grant_passages", noting)
    spawns = {"target": cars(0, 2, 4), "merge": cars(0.5, 2.5)}
    assert Outcome(tmp_path, spawns, "merge", SHORT_MERGE, protocol=protocol).summary["vehicles"]["arrived"] == 5
    turns = sorted(granted.values())
    assert len(turns) == 5
    assert all(0 <= after[0] - before[1] < 2 for before, after in pairwise(turns))
    assert min(speed_mps for _, _, speed_mps in turns) > 4


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize("message", Queue.messages)
def test_it_survives_a_mishap_to_each_message(tmp_path, message, mishap):
    values = {**SHORT_MERGE, "settings.queue.distance_limit": 60, "faults": mishaps(mishap, message.__name__)}
    outcome = Outcome(tmp_path, SPAWNS, "merge", values, protocol="queue")
    assert outcome.summary["faults_fired"] >= 1
    assert outcome.summary["delay_s"]["max"] < 10


def test_a_crawler_far_up_its_road_does_not_keep_the_junction_idle(tmp_path):
    road = {"road.merge_speed_limit": 2, "road.lead_in": 140, "road.lead_out": 40, "step": 0.2}
    spawns = {"merge": ["0,car,straight"], "target": ["2,car,straight"]}
    result = run(staged(tmp_path, spawns, "merge", road, protocol="queue"), placement="inline", out=tmp_path / "out")
    assert result.verdict == "ok"
    assert result.summary["delay_s"]["max"] < 5  # Waiting for the crawler would take a minute.
