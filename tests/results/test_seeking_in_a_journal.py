import shutil
from collections import Counter

import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.results.export.tables import exchanges
from roadtalk.results.journal.index import Standing
from roadtalk.results.journal.stream import JOURNAL, Journal
from roadtalk.results.viewer.replay import WINDOW_US, Replay
from support.runs import SAMPLES


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    faults = [{"kind": "kill", "node": "v2", "at": 20, "duration": 2}, {"kind": "duplicate", "probability": 0.2}]
    scenario = Scenario.load("crossroads", {"traffic.rate": 400}, duration=40, drain=10, faults=faults)
    return run(scenario, out=tmp_path_factory.mktemp("run"), placement="inline")


def test_the_outlines_add_up_to_the_summary(result):
    outlines = [entry.outline for entry in Journal(result.folder).entries()]
    messages = result.summary["messages"]
    assert sum((Counter(outline.sent) for outline in outlines), Counter()) == messages["by_type"]
    assert sum(outline.lost for outline in outlines) == sum(messages["dropped"].values()) > 0
    assert sum(outline.arrived for outline in outlines) == result.summary["vehicles"]["arrived"] > 0
    assert {mark.kind for outline in outlines for mark in outline.marks} == {"fault", "heal", "end"}


def test_each_stored_standing_is_what_reading_from_the_start_gives(result):
    journal, standing, compared = Journal(result.folder), Standing(), 0
    for entry in journal.entries():
        if entry.has_standing:
            assert journal.standing(entry) == standing
            compared += len(standing.bodies)
        standing.advance(journal.chunk(entry))
    assert compared > 5
    assert standing.bodies == {}


def test_a_late_window_is_whole_though_the_start_is_never_read(result, monkeypatch):
    number, journal = 17, Journal(result.folder)
    from_us, until_us = number * WINDOW_US, (number + 1) * WINDOW_US
    sent = [(s.sent_us, s.sender, s.type, len(h)) for s, h in exchanges(journal) if from_us <= s.sent_us < until_us]
    read, chunk = [], Journal.chunk
    monkeypatch.setattr(Journal, "chunk", lambda self, at, **how: read.append(at.until_us) or chunk(self, at, **how))

    window = Replay(result.folder).window(number)

    assert min(read) > 15e6
    assert [states.time_us for states in window["states"]] == list(
        range(from_us - 100_000, until_us + 100_001, 100_000)
    )
    on_road = {serial for states in window["states"] for serial in states.table["serial"].tolist()}
    assert on_road
    assert on_road <= {body.serial for body in window["bodies"]}
    shown = [(*message[:3], len(message[4])) for message in window["messages"] if from_us <= message[0] < until_us]
    assert sent
    assert [message[:3] for message in shown] == [message[:3] for message in sent]
    assert all(ours[3] >= min(theirs[3], 1) for ours, theirs in zip(shown, sent, strict=True))


def test_a_story_holds_one_node_alone(result):
    story = Replay(result.folder).story("v3", 12)
    assert story["speeds"]
    assert story["messages"]
    assert all(told["sender"] == "v3" or {fate[0] for fate in told["fates"]} == {"v3"} for told in story["messages"])


def test_a_growing_journal_is_followed_wherever_it_is_cut(result, tmp_path):
    whole, entries = (result.folder / JOURNAL).read_bytes(), list(Journal(result.folder).entries())
    ends = [entry.offset + entry.size for entry in entries]
    (tmp_path / JOURNAL).write_bytes(whole[: entries[0].offset])
    replay = Replay(tmp_path)
    assert replay.window(0)["states"] == []
    for cut in sorted(end + shift for end in ends[:-1] for shift in (-1, 0, 1, 9)):
        (tmp_path / JOURNAL).write_bytes(whole[:cut])
        assert len(replay.outline(0)["chunks"]) == sum(end <= cut for end in ends)
        assert not replay.ended
    shutil.copy(result.folder / JOURNAL, tmp_path)
    assert len(replay.outline(0)["chunks"]) == len(entries)
    assert replay.window(3) == Replay(result.folder).window(3)


def test_a_journal_of_format_1_still_opens():
    replay = Replay(SAMPLES / "journal-1")
    window = replay.window(5)
    assert replay.ended
    assert [body.vehicle for body in window["bodies"]] == ["v1"]
    assert window["states"][1].time_us == 10_000_000
    assert {event.kind for event in window["events"]} == {"enter", "state"}
    assert any(chunk["outline"].sent for chunk in replay.outline(0)["chunks"])


def test_a_damaged_chunk_is_bad_input(result, tmp_path):
    data, entry = bytearray((result.folder / JOURNAL).read_bytes()), next(Journal(result.folder).entries())
    data[entry.offset + entry.size - 20 : entry.offset + entry.size] = bytes(20)
    (tmp_path / JOURNAL).write_bytes(data)
    with pytest.raises(InputError, match="the journal is damaged"):
        Replay(tmp_path).window(0)
