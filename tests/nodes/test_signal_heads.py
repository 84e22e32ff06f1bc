"""Signal heads show what their supervisor says, fail to red, and are obeyed with no radio."""

import pytest

from roadtalk.launch import run
from roadtalk.nodes.master.signal_heads import JunctionHeads
from roadtalk.protocols import Aspect, SignalHead
from support.runs import assert_safe_and_drained, exported, staged
from support.scripted_junction import JUNCTION


def shown(heads, times_s, movement=0):
    return "".join(heads.letters(time_s)[movement] for time_s in times_s)


@pytest.mark.parametrize(
    ("head", "letters"),
    [
        pytest.param(SignalHead(0, Aspect.GREEN, 10.0), "GGyyrrrr", id="a green runs out"),
        pytest.param(SignalHead(0, Aspect.PERMISSIVE), "ggggggyr", id="an endless green is cut off"),
        pytest.param(SignalHead(0, Aspect.AMBER, 10.0), "yyrrrrrr", id="amber"),
        pytest.param(SignalHead(0, Aspect.OFF), "oooooooo", id="no signal"),
        pytest.param(SignalHead(1, Aspect.GREEN), "rrrrrrrr", id="another movement's"),
    ],
)
def test_the_heads_of_a_silent_supervisor_end_at_red(head, letters):
    heads = JunctionHeads(JUNCTION)
    heads.show([head], 0.0)
    assert shown(heads, [0.1, 9.9, 10.0, 12.9, 13.0, 29.9, 30.0, 33.0]) == letters


def test_a_green_that_is_taken_away_shows_amber_first():
    heads = JunctionHeads(JUNCTION)
    heads.show([SignalHead(0, Aspect.GREEN)], 0.0)
    heads.show([], 5.0)
    assert shown(heads, [5.1]) == "y"
    heads.show([], 6.0)
    assert shown(heads, [7.9, 8.0]) == "yr"


def test_a_vehicle_that_hears_nothing_obeys_the_light(tmp_path):
    spawns = {arm: ["0,car,straight"] for arm in ("north", "east", "south", "west")}
    values = {"road.arm_length": 60, "settings.signal.green": 10, "radio.loss": 1}
    scenario = staged(tmp_path, spawns, "crossroads", values, protocol="signal")
    assert_safe_and_drained(run(scenario, placement="inline", out=tmp_path / "run").summary)
    entered_s = [float(e["time_s"]) for e in exported(tmp_path / "run", "events") if e["detail"] == "crossing"]
    assert entered_s == pytest.approx([4, 4, 14, 14], abs=1)
