"""Hosts that connect to a run. Nothing is sent beyond loopback and the network namespaces that are made here."""

import json
import os
import signal
import stat
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from roadtalk.launch import InputError, Remote, RunFailed, Scenario, run
from roadtalk.launch.cluster.certificates import host_keys, make_keys, run_keys
from roadtalk.launch.cluster.host import host
from roadtalk.launch.placement import limits
from roadtalk.launch.scenario.build import prepare
from roadtalk.nodes.updates import Progress
from roadtalk.results.journal.stream import Journal
from support.runs import ROADTALK, command_line, exported, staged
from support.sweeps import dask_cluster

OWN_PROTOCOL = """
from roadtalk.protocols import registry

print("loaded from", __file__)
Own = registry.find("reservation")
"""
FAULTS = [
    {"kind": "freeze", "node": "v1", "at": 0.1, "duration": 1},
    {"kind": "kill", "node": "receiver", "after": {"type": "Grant"}, "duration": 0.5},
    {"kind": "restart", "node": "supervisor", "at": 5},
]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.chdir(tmp_path)


def crossing(folder, **keys):
    spawns = {"north": ["0,car,straight"], "east": ["0.2,car,straight"], "south": ["3,car,straight"]}
    return staged(folder, spawns, "crossroads", {"road.arm_length": 60, "protocol": "reservation"}, **keys)


def start(stack, *command):
    pipe = subprocess.PIPE
    process = stack.enter_context(
        subprocess.Popen(list(map(str, command)), stdin=pipe, stdout=pipe, stderr=pipe, text=True)
    )
    stack.callback(process.kill)
    return process


def machines(stack):
    """The run's machine and two others, each as a prefix for commands and the run's address as seen from there."""

    def namespace(*command):
        holder = start(stack, *command, "sh", "-c", "echo made; exec cat")
        if not holder.stdout.readline():
            raise OSError("namespaces are not permitted")
        return holder.pid, ["nsenter", "--target", str(holder.pid), "--user", "--net", "--preserve-credentials"]

    def configure(inside, *lines):
        subprocess.run([*inside, "ip", "-batch", "-"], input="\n".join(lines), text=True, check=True)

    try:
        _, centre = namespace("unshare", "--user", "--map-root-user", "--net")
        found = [(centre, "*")]
        for number in (1, 2):
            pid, inside = namespace(*centre, "unshare", "--net")
            link, net = f"to{number}", f"10.77.{number}"
            pair = f"link add {link} type veth peer name up0 netns {pid}"
            configure(centre, pair, f"address add {net}.1/24 dev {link}", f"link set dev {link} up")
            configure(inside, f"address add {net}.2/24 dev up0", "link set dev up0 up")
            found.append((inside, f"{net}.1"))
    except (OSError, subprocess.CalledProcessError):
        return [([], "127.0.0.1")] * 3
    return found


def test_hosts_on_other_machines_give_the_same_digest_and_an_unknown_key_is_turned_away(tmp_path):
    (tmp_path / "own.py").write_text(OWN_PROTOCOL)
    scenario = crossing(tmp_path, protocol=f"{tmp_path / 'own.py'}:Own", faults=FAULTS)
    alone = run(scenario, placement="inline", out="alone").summary
    assert command_line("keys", "keys", "--host", "a", "--host", "b", "--host", "revoked")[0] == 0
    (tmp_path / "keys" / "allowed" / "revoked.key").unlink()
    with ExitStack() as stack:
        (centre, address), first, second = machines(stack)
        options = "--listen", f"tcp://{address}:0", "--keys", "keys", "--hosts", 2, "--wait", 120, "--json"
        running = start(stack, *centre, *ROADTALK, "run", "alone/scenario.toml", *options)
        port = next(line for line in running.stderr if "Waiting for 2 hosts" in line).split(":")[-1].split()[0]

        def join(machine, *options):
            return start(stack, *machine[0], *ROADTALK, "host", "--connect", f"tcp://{machine[1]}:{port}", *options)

        stranger = join(first, "--keys", "keys/revoked")
        assert ("does not allow this host's key" in stranger.communicate()[1], stranger.returncode) == (True, 2)
        hosts = join(first, "--keys", "keys/a"), join(second, "--keys", "keys/b", "--placement", "process")
        out, notes = running.communicate()
        for process in hosts:
            said, complaint = process.communicate()
            assert process.returncode == 0, complaint
            assert "own.py" in said and f"from {tmp_path}/own.py" not in said
    summary = json.loads(out)
    assert (summary["digest"], summary["faults_fired"], summary["nodes_lost"]) == (alone["digest"], 3, [])
    assert summary["processes"]["started"] > 4
    assert "turned away a host whose key" in notes


def test_on_one_machine_a_host_needs_no_keys_but_those_of_another_run_do_not_do(tmp_path):
    scenario = crossing(tmp_path)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as threads:
        endpoint = f"ipc://{folder}/run"
        running = threads.submit(run, scenario, listen=endpoint, wait=60)
        with pytest.raises(InputError, match="not the run that these keys were made for"):
            host(endpoint, keys=make_keys("other")[0], wait=60)
        host(endpoint, wait=60)
        assert running.result().digest == run(scenario, placement="inline").digest


def test_a_host_that_dies_is_the_failure_of_its_nodes_and_the_journal_is_whole(tmp_path):
    remote, folder, killed = Remote(paused=True), tmp_path / "run", []

    def kill_a_host(update):
        if isinstance(update, Progress) and update.paused and update.time_s and not killed:
            events = [event for chunk in Journal(folder).chunks() for event in chunk.events]
            killed.extend(int(event.detail) for event in events if event.node == "host-2")
            os.kill(killed[0], signal.SIGKILL)
            remote.resume()

    remote.step(1)
    summary = run(crossing(tmp_path, tow_after=1), hosts=2, out=folder, remote=remote, on_update=kill_a_host).summary
    assert (summary["verdict"], summary["ended"]) == ("ok", "drained")
    assert summary["nodes_lost"][0] == "v1"
    events = exported(folder, "events")
    assert [event["node"] for event in events if event["kind"] == "fault"] == summary["nodes_lost"]
    assert "end" in [event["kind"] for event in events]


def test_a_dask_cluster_starts_the_hosts(tmp_path):
    pytest.importorskip("distributed")
    scenario = crossing(tmp_path)
    with dask_cluster(tmp_path, workers=1) as (address, _, _):
        summary = run(scenario, cluster=address, wait=120).summary
    assert (summary["placement"], summary["digest"]) == ("packed", run(scenario, placement="inline").digest)


def test_a_host_gives_up_on_a_run_that_never_comes():
    with tempfile.TemporaryDirectory() as folder, pytest.raises(RunFailed, match="no run answered"):
        host(f"ipc://{folder}/run", wait=0.1)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"listen": "tcp://*:0"}, "it takes --keys"),
        ({"listen": "udp://127.0.0.1:1"}, "listen: expected tcp://"),
        ({"listen": "tcp://127.0.0.1:99999"}, "listen: expected tcp://"),
        ({"listen": "ipc://missing/run"}, "cannot listen on ipc://missing/run"),
        ({"listen": "0", "keys": "missing"}, "run.key_secret: cannot read it"),
        ({"keys": "keys"}, "with --listen"),
        ({"hosts": 0}, "from 1 to 1024"),
        ({"hosts": 2, "placement": "inline"}, "has no hosts"),
        ({"hosts": 2, "placement": "process"}, "use `packed`"),
        ({"listen": "0", "wait": float("nan")}, "wait: expected"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        run("crossroads", out="run", **options)
    assert not (tmp_path / "run").exists()


def test_keys_are_private_are_never_replaced_and_are_checked(tmp_path):
    folder = tmp_path / "keys"
    (first,) = make_keys(folder)
    before = host_keys(first)
    _, second = make_keys(folder, ["host", "second"])
    assert host_keys(folder) == before
    assert run_keys(folder).allowed == {before.public, host_keys(second).public}
    assert {stat.S_IMODE(path.stat().st_mode) for path in [folder, *folder.rglob("*")]} == {0o600, 0o700}
    (second / "host.key_secret").write_text("public-key = 1")
    with pytest.raises(InputError, match="not a key"):
        host_keys(second)
    with pytest.raises(InputError, match="cannot name a key"):
        make_keys(folder, ["../up"])


def test_the_fleet_is_sized_by_who_is_on_the_road_at_once():
    setup = prepare(Scenario.load("crossroads", duration=600), "process")
    assert 10 < limits.peak_nodes(setup) < len(setup.trips) / 4


def test_limits_that_fall_short_are_all_named(monkeypatch):
    monkeypatch.setattr(limits, "_free_memory_mb", lambda: 2000)
    monkeypatch.setattr(limits, "_task_limits", lambda: [(500, "`ulimit -u`")])
    monkeypatch.setattr(limits, "raise_file_limit", lambda: 256)
    with pytest.raises(InputError, match=r"1,000 nodes.* memory.*`ulimit -u`.*1,064 open files.*packed will do"):
        limits.check_room(1000, own_processes=True)
    limits.check_room(1000, own_processes=False, hosts=2)
    with pytest.raises(InputError, match="spread it over machines"):
        limits.check_room(100_000, own_processes=False, hosts=2)
