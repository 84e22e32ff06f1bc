"""Kills, freezes, bad clocks and breakdowns, in whole runs."""

import json
import os
import signal
import threading
import time
from pathlib import Path

import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.control import Remote
from roadtalk.nodes.updates import Progress
from roadtalk.results.journal.stream import Journal
from support.runs import exported, staged

CROSSING = {"north": ["0,car,straight"], "east": ["0.2,car,straight"]}
SHORT = {"road.arm_length": 60, "protocol": "reservation"}
EVERY_KIND = [
    {"kind": "skew", "node": "v2", "offset": "-30ms", "drift": 0.001},
    {"kind": "freeze", "node": "v1", "at": 0.1, "duration": 1},
    {"kind": "kill", "node": "receiver", "after": {"type": "Grant"}, "duration": 0.5},
    {"kind": "restart", "node": "supervisor", "at": 10},
    {"kind": "freeze", "node": "v2", "at": 10},
    {"kind": "breakdown", "node": "v1", "at": 1, "duration": 1},
    {"kind": "partition", "node": "v1", "at": 1, "duration": 1},
    {"kind": "blackout", "at": 3, "duration": 0.3},
    {"kind": "drop", "nth": 1},
    {"kind": "corrupt", "nth": 3},
    {"kind": "delay", "type": "Request", "delay": 0.1},
    {"kind": "duplicate", "probability": 0.5},
    {"kind": "radio", "loss": 0.3, "at": 2, "duration": 2},
]


def crossing(folder, faults=(), spawns=CROSSING, **keys):
    return staged(folder, spawns, "crossroads", SHORT, faults=list(faults), **keys)


def run_into(folder, faults=(), spawns=CROSSING, **keys):
    return run(crossing(folder, faults, spawns, **keys), placement="inline", out=folder / "run")


def events(folder, *kinds):
    found = (event for chunk in Journal(folder).chunks() for event in chunk.events if event.kind in kinds)
    return [(event.time_us / 1e6, event.kind, event.node, event.detail) for event in found]


def process_state(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return "gone"


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return True


def test_every_kind_of_fault_gives_one_digest_in_every_placement(tmp_path):
    scenario = crossing(tmp_path, EVERY_KIND)
    inline, processes = (run(scenario, placement=placement).summary for placement in ("inline", "process"))
    packed = run(scenario, hosts=2).summary
    assert (inline["faults_fired"], inline["faults_unfired"]) == (len(EVERY_KIND), [])
    assert inline["digest"] == processes["digest"] == packed["digest"]
    assert (packed["placement"], packed["processes"]) == ("packed", {"started": 4, "peak": 4})
    assert processes["processes"] == {"started": 7, "peak": 5}


def test_a_supervisor_killed_after_its_first_grant_gives_no_second_until_it_is_back(tmp_path):
    result = run_into(tmp_path, [{"kind": "kill", "node": "supervisor", "after": {"type": "Grant"}, "duration": 2}])
    (killed_s, *_), (healed_s, *_) = events(result.folder, "fault", "heal")
    messages = exported(result.folder, "messages")
    grants_s = [float(row["sent_s"]) for row in messages if row["type"] == "Grant"]
    assert grants_s[0] == killed_s
    assert 2 <= healed_s - killed_s < 2.1 < grants_s[1] - killed_s
    assert any(row["fate"] == "receiver_dead" for row in messages)
    assert any('"restarting"' in row["body"] for row in messages)  # It has forgotten, and knows that it has.
    assert (result.verdict, result.summary["faults_fired"]) == ("ok", 1)


def test_a_frozen_node_reads_its_queued_mail_when_it_thaws(tmp_path):
    result = run_into(tmp_path, [{"kind": "freeze", "node": "supervisor", "duration": 3}])
    early = [row for row in exported(result.folder, "messages") if float(row["sent_s"]) < 2.9]
    assert len(early) > 5
    assert {(row["fate"], row["handled_s"]) for row in early} == {("delivered", "3.0")}


def test_a_dead_nodes_car_stops_at_its_hold_point_and_is_towed(tmp_path):
    result = run_into(tmp_path, [{"kind": "kill", "node": "v1"}], {"north": ["0,car,left", "3,car,left"]}, tow_after=15)
    assert result.summary["vehicles"] == {"demanded": 2, "arrived": 1, "towed": 1, "on_road": 0, "waiting": 0}
    assert events(result.folder, "tow") == [(15.0, "tow", "v1", "")]
    last = [row for row in exported(result.folder, "trajectories") if row["vehicle"] == "v1"][-1]
    assert (float(last["speed_mps"]), last["lane"][:8]) == (0, "north-in")


def test_a_breakdown_stops_a_car_inside_the_junction_with_hazard_lights_until_it_is_mended(tmp_path):
    result = run_into(tmp_path, [{"kind": "breakdown", "node": "v1", "at": 3.5, "duration": 8}])
    (row,) = (r for r in exported(result.folder, "trajectories") if (r["vehicle"], r["time_s"]) == ("v1", "11.0"))
    assert float(row["speed_mps"]) == 0
    assert abs(float(row["y_m"])) < 12
    assert int(row["lights"]) & 8
    assert result.summary["vehicles"]["arrived"] == 2


def test_an_agent_sees_only_its_own_clock_and_its_car_keeps_true_time(tmp_path):
    alone = {"north": ["1,car,straight"]}
    true = run(crossing(tmp_path, [], alone), placement="inline").summary
    result = run_into(tmp_path, [{"kind": "skew", "node": "*", "offset": 5}], alone)
    first = exported(result.folder, "messages")[0]
    assert json.loads(first["body"])["asked_s"] == pytest.approx(float(first["sent_s"]) + 5)
    assert result.summary["trip_s"]["mean"] == pytest.approx(true["trip_s"]["mean"], abs=0.01)


def test_waiting_for_a_frozen_supervisor_is_no_deadlock(tmp_path):
    slow = {"settings": {"reservation": {"period": 2}}, "step": 0.2, "drain": 145}
    faults = [{"kind": "freeze", "node": "supervisor"}]
    assert run(crossing(tmp_path, faults, **slow), placement="inline").verdict == "unfinished"


def test_a_vehicle_with_no_radio_sends_nothing_and_crosses_by_its_sensors(tmp_path):
    result = run_into(tmp_path, protocol="claim-ack", radio={"unequipped": 1})
    assert (result.verdict, result.summary["messages"]["sent"]) == ("ok", 0)
    assert [node for _, _, node, _ in events(result.folder, "no_radio")] == ["v1", "v2"]


def test_a_fault_that_never_fired_is_reported(tmp_path):
    faults = [{"kind": "kill", "node": "v9"}, {"kind": "drop", "type": "Grant", "nth": 50}]
    summary = run(crossing(tmp_path, faults, drain=1), placement="inline").summary
    assert summary["faults_fired"] == 0
    assert summary["faults_unfired"] == ["kill (node v9) at 0 s", "drop (type Grant, nth 50) at 0 s"]


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ({"kind": "kil", "node": "v1"}, "did you mean 'kill'"),
        ({"kind": "kill"}, r"faults\[0\]: kill needs `node`"),
        ({"kind": "kill", "node": "superviser"}, r"faults\[0\].node: .*did you mean 'supervisor'"),
        ({"kind": "kill", "node": "v1", "offset": 1}, "`offset` does not apply to kill"),
        ({"kind": "kill", "node": "receiver"}, "`after`, which is missing"),
        ({"kind": "drop", "after": {"type": "grant"}}, r"faults\[0\].after.type: .*did you mean 'Grant'"),
        ({"kind": "blackout", "x": 3}, "needs a `radius`"),
        ({"kind": "drop", "probability": 30}, "outside the limits"),
    ],
)
def test_a_fault_that_cannot_be_meant_is_refused(tmp_path, fault, complaint):
    with pytest.raises(InputError, match=complaint):
        run(crossing(tmp_path, [fault]), placement="inline")


class Steered:
    """A run in a thread of its own, which starts paused."""

    def __init__(self, scenario, folder, placement):
        self.remote, self.folder, self.progress = Remote(paused=True), folder, None
        options = {"out": folder, "placement": placement, "remote": self.remote, "on_update": self._note}
        self._thread = threading.Thread(target=lambda: setattr(self, "result", run(scenario, **options)), daemon=True)
        self._thread.start()

    def _note(self, update):
        if isinstance(update, Progress):
            self.progress = update

    def step(self, count, until_s):
        self.remote.step(count)
        eventually(lambda: self.progress and self.progress.paused and self.progress.time_s == until_s)

    def pids(self, node):
        return [int(pid) for _, _, name, pid in events(self.folder, "process") if name == node]

    def finish(self):
        self.remote.resume()
        self._thread.join()
        return self.result


@pytest.mark.parametrize("placement", ["inline", "process"])
def test_injected_faults_replay_from_the_run_folder(tmp_path, placement):
    steered = Steered(crossing(tmp_path), tmp_path / "run", placement)
    steered.step(3, until_s=0.3)
    assert [states.time_us for chunk in Journal(steered.folder).chunks() for states in chunk.states][-1] == 200_000
    steered.remote.inject(kind="kill", node="v2")
    steered.remote.inject(kind="radio", latency="80ms")
    with pytest.raises(InputError, match="did you mean"):
        steered.remote.inject(kind="kill", node="superviser")
    steered.step(10, until_s=1.3)
    steered.remote.inject(kind="restart", node="v2")
    result = steered.finish()
    replayed = Scenario.load(steered.folder / "scenario.toml")
    assert [(fault["kind"], fault["at"]) for fault in replayed["faults"]] == [
        ("kill", 0.3),
        ("radio", 0.3),
        ("restart", 1.3),
    ]
    assert result.summary["vehicles"]["arrived"] == 2
    assert run(replayed, placement="inline").digest == result.digest


def test_a_paused_run_can_be_stopped_and_replays_to_the_same_point(tmp_path):
    steered = Steered(crossing(tmp_path), tmp_path / "run", "inline")
    steered.step(1, until_s=0.1)
    steered.remote.stop()
    summary = steered.finish().summary
    assert (summary["ended"], summary["sim_s"]) == ("interrupted", 0.1)
    assert run(steered.folder / "scenario.toml", placement="inline").digest == summary["digest"]


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="reads process states from /proc")
def test_faults_are_real_signals_and_a_kill_from_outside_is_survived(tmp_path):
    faults = [
        {"kind": "freeze", "node": "supervisor", "at": 0.5, "duration": 0.3},
        {"kind": "kill", "node": "v1", "at": 0.5, "duration": 0.3},
    ]
    steered = Steered(crossing(tmp_path, faults, tow_after=1), tmp_path / "run", "process")
    steered.step(6, until_s=0.6)
    (supervisor,), (first,), (victim,) = map(steered.pids, ("supervisor-j1", "v1", "v2"))
    assert eventually(lambda: (process_state(supervisor), process_state(first)) == ("T", "gone"))
    os.kill(victim, signal.SIGKILL)
    eventually(lambda: process_state(victim) == "gone")
    summary = steered.finish().summary
    assert len(set(steered.pids("v1"))) == 2
    assert (summary["verdict"], summary["nodes_lost"], summary["faults_fired"]) == ("ok", ["v2"], 2)
    assert ("fault", "v2", "kill from outside the run") in [event[1:] for event in events(steered.folder, "fault")]
