"""Real fleets of processes."""

import asyncio
import json
import os
import signal
import subprocess
import sys

import pytest

from roadtalk.launch import RunFailed, Scenario, run_async
from roadtalk.nodes.updates import Progress
from roadtalk.results.journal.stream import JOURNAL, Journal
from support.runs import ROADTALK, SAMPLES, exported, summary_of


def node_process_ids(folder):
    events = (event for chunk in Journal(folder).chunks() for event in chunk.events)
    return {event.node: int(event.detail) for event in events if event.kind == "process"}


def is_alive(process_id):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(process_id)], capture_output=True, text=True).stdout
    return bool(state.strip()) and not state.strip().startswith("Z")


def session_members(session_id):
    listed = subprocess.run(["ps", "-A", "-o", "pid=,pgid=,stat="], capture_output=True, text=True).stdout
    return [
        pid for pid, group, state in map(str.split, listed.splitlines()) if int(group) == session_id and state[0] != "Z"
    ]


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.05)


@pytest.mark.parametrize("protocol", ["claim-ack", "reservation"])
async def test_a_fleet_of_processes_gives_the_digest_of_an_inline_run(tmp_path, protocol):
    scenario = Scenario.load("crossroads", protocol=protocol, duration=20)
    fleet, inline = await run_async(scenario, out=tmp_path), await run_async(scenario, placement="inline")
    assert (fleet.verdict, fleet.digest) == ("ok", inline.digest)
    process_ids = node_process_ids(tmp_path)
    assert len(set(process_ids.values())) == fleet.summary["vehicles"]["demanded"] + (protocol == "reservation")
    assert fleet.summary["processes"]["started"] == len(process_ids) + 2
    assert not any(map(is_alive, process_ids.values()))


def test_the_digest_depends_on_the_seed_and_not_on_the_hash_seed(tmp_path):
    def digest(hash_seed):
        command = [*ROADTALK, "run", "crossroads", "--duration", "20", "--placement", "inline", "--json"]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": hash_seed}, capture_output=True
        )
        return json.loads(done.stdout)["digest"]

    assert digest("1") == digest("2") != summary_of("crossroads", duration=20, seed=2)["digest"]


@pytest.mark.parametrize(
    ("placement", "number", "code"),
    [
        ("process", signal.SIGINT, 130),
        ("process", signal.SIGTERM, 130),
        ("process", signal.SIGKILL, -signal.SIGKILL),
        ("inline", signal.SIGINT, 130),
    ],
)
async def test_a_stopped_launcher_leaves_no_process_and_a_readable_run(tmp_path, placement, number, code):
    options = ["--duration", "3600", "--speed", "20", "--placement", placement, "--out", str(tmp_path)]
    launcher = await asyncio.create_subprocess_exec(*ROADTALK, "run", "crossroads", *options, stdout=subprocess.DEVNULL)
    try:
        await until(lambda: (tmp_path / JOURNAL).exists() and (tmp_path / JOURNAL).stat().st_size > 15_000)
        fleet = {os.getpgid(pid) for pid in node_process_ids(tmp_path).values() if is_alive(pid)}
    finally:
        launcher.send_signal(number)
    assert await launcher.wait() == code
    assert len(fleet) == (placement == "process")
    await until(lambda: not any(map(session_members, fleet)))
    assert json.loads((tmp_path / "summary.json").read_text())["ended"] == "interrupted"
    assert len(exported(tmp_path, "trajectories")) > 50


async def test_cancelling_the_awaitable_stops_the_fleet(tmp_path):
    updates = []
    scenario = Scenario.load("crossroads", duration=3600)
    running = asyncio.create_task(run_async(scenario, out=tmp_path, speed=20, on_update=updates.append))
    await until(lambda: any(isinstance(update, Progress) and update.on_road for update in updates))
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    assert json.loads((tmp_path / "summary.json").read_text())["ended"] == "interrupted"
    assert not any(map(is_alive, node_process_ids(tmp_path).values()))


@pytest.mark.parametrize(
    ("placement", "name", "cause"),
    [
        ("process", "Raises", "ZeroDivisionError"),
        ("process", "Spins", "hung"),
        ("packed", "Spins", "hung"),
        ("inline", "Raises", "ZeroDivisionError"),
        ("inline", "Spins", "hung"),
        ("inline", "CommandsNan", "not valid"),
    ],
)
async def test_a_failing_agent_ends_the_run_by_name(tmp_path, placement, name, cause):
    protocol = f"{SAMPLES / 'faulty_protocols.py'}:{name}"
    with pytest.raises(RunFailed, match=f"(?s)node v2 .*{cause}") as failure:
        await run_async(
            Scenario.load("crossroads", protocol=protocol, agent_timeout=2), placement=placement, out=tmp_path
        )
    assert failure.value.result.summary["ended"] == "failed"
    assert not any(map(is_alive, node_process_ids(tmp_path).values()))


def test_an_agent_that_blocks_inline_exits_3(tmp_path):
    options = ["--protocol", f"{SAMPLES / 'faulty_protocols.py'}:Sleeps", "--set", "agent_timeout=0.5"]
    command = [*ROADTALK, "run", "crossroads", "--placement", "inline", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "node v2 hung" in done.stderr) == (3, True)


@pytest.mark.parametrize("script", ["fleet.py", "two_fleets.py"])
def test_the_example_scripts_run(tmp_path, script):
    path = SAMPLES.parent.parent / "launch" / "examples" / script
    done = subprocess.run([sys.executable, path], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "ok" in done.stdout) == (0, True), done.stderr
