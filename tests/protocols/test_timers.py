"""The toolkit's retries, restart wait, version filter and state machine."""

import math
from enum import Enum

import pytest

from roadtalk.protocols import Action, Node
from roadtalk.protocols.toolkit import RestartWait, Retry, StateMachine, VersionFilter
from support.scripted_junction import ROAD


def test_a_message_is_repeated_each_period_and_the_agent_is_woken_for_it():
    retry, action = Retry(0.3), Action()
    assert [step for step in range(10) if retry.due(step * 0.1)] == [0, 3, 6, 9]
    assert not retry.due(1.0, action)
    assert action.wake_s == pytest.approx(1.2)
    retry.restart()
    assert retry.due(1.0)
    retry.postpone(5.0)
    assert [retry.due(4.9), retry.due(5.0)] == [False, True]


def test_the_timeout_follows_the_round_trips_and_not_one_late_duplicate():
    retry = Retry(0.1)
    for round_trip_s in (0.04, 8.0, 0.04, math.inf):
        retry.answered(10 - round_trip_s, 10)
        assert retry.timeout_s == pytest.approx(0.24)
    for _ in range(3):
        retry.answered(0, 20)
    assert (retry.interval_s, retry.timeout_s) == (0.5, 21)


def test_only_a_restarted_node_waits_out_its_promises():
    first, second = (RestartWait(Node("a", life, 100.0, ROAD, 0.1, 150.0, 1), 8) for life in (0, 1))
    assert first.is_over(100)
    assert [second.is_over(108.2), second.is_over(108.5)] == [False, True]


def test_an_overtaken_version_is_refused_until_its_sender_is_forgotten():
    versions = VersionFilter(memory_s=10)
    assert [versions.accept("a", version, 0) for version in (2, 1, 2, 3)] == [True, False, True, True]
    assert not versions.accept("a", 3, 1, repeats=False)
    assert versions.accept("b", 1, 9)
    assert not versions.accept("a", 1, 9)
    assert versions.accept("a", 1, 11)
    assert (versions.newest("b"), versions.newest("c")) == (1, None)


def test_a_state_machine_moves_only_as_its_table_allows():
    door, push = Enum("Door", "SHUT AJAR"), Enum("Push", "OPEN CLOSE")
    machine = StateMachine({door.SHUT: {push.OPEN: door.AJAR}, door.AJAR: {push.CLOSE: door.SHUT}}, door.SHUT)
    machine.fire(push.OPEN)
    assert machine.state is door.AJAR
    assert not machine.allows(push.OPEN)
    with pytest.raises(RuntimeError, match="OPEN cannot happen in the state AJAR"):
        machine.fire(push.OPEN)
    assert "AJAR --> SHUT: close" in machine.mermaid()
