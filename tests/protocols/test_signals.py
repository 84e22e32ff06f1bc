"""The signal protocols: what the supervisors promise, and that vehicles go only on a promise."""

import json
from dataclasses import replace
from itertools import combinations

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build_world import stage
from roadtalk.protocols import Node, Received
from roadtalk.protocols.signal import Signal
from roadtalk.protocols.signal.controller import conflict_graph
from roadtalk.protocols.signal.messages import Green, Phase
from roadtalk.protocols.signal.programs import FixedTimeSettings, Supervisor
from roadtalk.world.layouts.crossroads import Crossroads
from roadtalk.world.network.road import SignalProgram
from support.runs import assert_safe_and_drained, exported, staged
from support.scripted_junction import JUNCTION, ROAD, Car

SIGNALS = ("signal", "signal-sotl", "signal-conflict")
SHORT = {"road.arm_length": 60}
ALL_ARMS = {"north": ["0,car,left"], "east": ["0,car,straight"], "south": ["0,bus,straight"], "west": ["0,car,left"]}


def run_staged(folder, spawns, protocol, values=None, **keys):
    scenario = staged(folder, spawns, "crossroads", SHORT | (values or {}), protocol=protocol, **keys)
    return run(scenario, placement="inline", out=folder / "run").summary


def phases(folder):
    """Each broadcast's time, with the end of green by movement."""
    bodies = {float(row["sent_s"]): json.loads(row["body"]) for row in exported(folder / "run", "messages")}
    return [(sent_s, {green[0]: green[1] for green in body["greens"]}) for sent_s, body in sorted(bodies.items())]


def with_program(road, program, places):
    links = tuple(replace(link, signal=places.get(index)) for index, link in enumerate(road.links))
    return replace(road, links=links, signals={"j1": program})


def opens_until_s(mail):
    """What a car at its hold point makes of this mail at 10 s: the end of its opening, if it makes one."""
    car = Car("v1", "north", "south", Signal)
    inbox = [
        Received(sender, Phase(version, [Green(car.crossing.movement.index, until_s, False)] if until_s else []), 9.0)
        for sender, version, until_s in mail
    ]
    car.look(9.9, 0.2, 0.0, inbox=inbox)
    command = car.look(10.0, 0.2, 0.0)
    return command.openings[0].until_s if command.openings else None


@pytest.mark.parametrize(
    ("mail", "until_s"),
    [
        pytest.param([("supervisor-j1", 1, 14.0)], 13.95, id="green, less the clock error"),
        pytest.param([], None, id="lost"),
        pytest.param([("supervisor-j1", 1, 14.0)] * 2, 13.95, id="duplicated"),
        pytest.param([("supervisor-j1", 2, 14.0), ("supervisor-j1", 1, None)], 13.95, id="an older red comes late"),
        pytest.param([("supervisor-j1", 2, None), ("supervisor-j1", 1, 14.0)], None, id="an older green comes late"),
        pytest.param([("supervisor-j1", 1, 9.5)], None, id="run out"),
        pytest.param([("supervisor-j2", 1, 14.0)], None, id="for another junction"),
    ],
)
def test_a_vehicle_goes_only_on_a_valid_green(mail, until_s):
    assert opens_until_s(mail) == pytest.approx(until_s)


@pytest.mark.parametrize("protocol", SIGNALS)
def test_phases_may_be_lost_duplicated_and_reordered(tmp_path, protocol):
    faults = [
        {"kind": "drop", "type": "Phase", "probability": 0.5},
        {"kind": "duplicate", "type": "Phase", "probability": 0.5, "delay": 6},
        {"kind": "delay", "type": "Phase", "probability": 0.3, "delay": 1.3},
    ]
    summary = run_staged(tmp_path, ALL_ARMS, protocol, faults=faults)
    assert_safe_and_drained(summary)
    assert summary["faults_fired"] == 3


def test_nobody_enters_while_the_supervisor_is_dead(tmp_path):
    summary = run_staged(tmp_path, ALL_ARMS, "signal", faults=[{"kind": "kill", "node": "supervisor"}], drain=25)
    assert (summary["vehicles"]["on_road"], summary["faults_fired"]) == (4, 1)


def test_a_vehicle_waits_for_its_stage_of_the_fixed_program(tmp_path):
    run_staged(tmp_path, {arm: ["0,car,straight"] for arm in ALL_ARMS}, "signal", {"settings.signal.green": 10})
    entered_s = [float(e["time_s"]) for e in exported(tmp_path / "run", "events") if e["detail"] == "crossing"]
    assert entered_s == pytest.approx([4, 4, 14, 14], abs=1)


@pytest.mark.parametrize("protocol", SIGNALS[1:])
def test_adaptive_lights_are_green_in_time_for_a_lone_vehicle(tmp_path, protocol):
    summary = run_staged(tmp_path, {"east": ["0,car,straight"]}, protocol, {"road.arm_length": 150})
    assert summary["delay_s"]["max"] < 0.5


@pytest.mark.parametrize("protocol", SIGNALS[1:])
def test_an_unbroken_stream_does_not_keep_the_green(tmp_path, protocol):
    spawns = {"east": [f"{2.5 * number},car,straight" for number in range(14)], "south": ["2,car,straight"]}
    assert_safe_and_drained(run_staged(tmp_path, spawns, protocol, {f"settings.{protocol}.max_green": 10}))
    entered_s = {
        e["node"]: float(e["time_s"]) for e in exported(tmp_path / "run", "events") if e["detail"] == "crossing"
    }
    assert entered_s["v2"] < 20


def test_the_scheduler_never_promises_green_to_both_ends_of_a_conflict_even_across_a_restart(tmp_path):
    spawns = {arm: [f"{3 * n},car,{turn}" for n, turn in enumerate(("left", "straight", "right"))] for arm in ALL_ARMS}
    faults = [{"kind": "restart", "node": "supervisor", "at": 7}]
    summary = run_staged(tmp_path, spawns, "signal-conflict", faults=faults)
    assert_safe_and_drained(summary)
    graph, promised = conflict_graph(stage(Scenario.load(tmp_path / "run" / "scenario.toml")).road.junctions["j1"]), {}
    for sent_s, greens in phases(tmp_path):
        promised.update(greens)
        running = [index for index, until_s in promised.items() if until_s > sent_s]
        assert not any(b in graph[a] for a, b in combinations(running, 2))
    assert (len(promised), summary["faults_fired"]) == (12, 1)


@pytest.mark.parametrize(
    ("now_s", "expected"),
    [
        (5.0, {0: (21.0, False), 1: (15.0, True)}),
        (16.0, {0: (21.0, True)}),
        (22.0, {}),
        (4.0, {1: (15.0, False)}),
    ],
)
def test_the_maps_program_is_followed(now_s, expected):
    program = SignalProgram(5.0, ((10.0, "Ggr"), (6.0, "gyr"), (3.0, "yrr"), (11.0, "rGr")))
    road = with_program(ROAD, program, {way.links[0]: way.index for way in JUNCTION.movements[:3]})
    supervisor = Supervisor(Node("supervisor-j1", 0, 0.0, road, 0.1, 150.0, 1), FixedTimeSettings(), JUNCTION)
    greens = {g.movement: (g.until_s, g.gives_way) for g in supervisor.greens(now_s, [])}
    # A head that never shows green is as good as none: both leave the movement to the right of way.
    assert greens == expected | dict.fromkeys(range(2, 12), (now_s + 30, True))


def test_a_program_that_shows_green_to_crossing_paths_causes_no_collision(tmp_path, monkeypatch):
    site = Crossroads(arm_length=61).build()
    road = with_program(site.road, SignalProgram(0.0, ((60.0, "G"),)), dict.fromkeys(range(12), 0))
    monkeypatch.setattr(Crossroads, "build", lambda _: replace(site, road=road))
    summary = run_staged(tmp_path, {arm: ["0,car,straight"] for arm in ALL_ARMS}, "signal", {"road.arm_length": 61})
    assert_safe_and_drained(summary)
    assert all(len(greens) == 12 for _, greens in phases(tmp_path))


@pytest.mark.parametrize(("stop_first", "speed_mps", "opens"), [(False, 5, True), (True, 5, False), (True, 0, True)])
def test_a_green_arrow_for_after_a_stop_needs_that_stop(stop_first, speed_mps, opens):
    car = Car("v1", "north", "south", Signal)
    inbox = [Received("supervisor-j1", Phase(1, [Green(car.crossing.movement.index, 20.0, True, stop_first)]), 1.0)]
    car.look(1.0, 0.2 + speed_mps, speed_mps, inbox=inbox)
    assert bool(car.look(1.1, 0.2 + speed_mps, speed_mps).openings) == opens
