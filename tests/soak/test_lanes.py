"""The lane protocols on long runs, against Janovský (2011, 6). With `-s` it prints its figures."""

import json
import subprocess
import sys

import pytest

from roadtalk.launch import Scenario, export, run
from roadtalk.launch.hunt import hunt
from support.runs import assert_safe_and_drained
from support.soak import SHARED

HIS_TESTS = ("highway", "narrowing-3-2", "narrowing-2-1")
DENSE = {"traffic.interval": 2.5}
RADIOS = [{"radio.loss": 0.3}, {"radio.loss": 0.7}, {"radio.loss": 1}, {"radio.latency": 0.3}]


def reported(source, values=None, out=None, **keys):
    summary = run(Scenario.load(source, values, **keys), placement="inline", out=out).summary
    delay_s, counts = summary["delay_s"], summary["counts"]
    print(
        f"\n{source} {values or ''} {keys}: {summary['vehicles']['arrived']} arrived at "
        f"{3.6 * summary['mean_speed_mps']:.1f} km/h, delay {delay_s['mean']} s and at worst {delay_s['max']} s, "
        f"{summary['emergency_brakes']} emergency brakes, "
        f"{counts.get('agreements', 0)} of {counts.get('negotiations', 0)} negotiations agreed"
    )
    return summary


@pytest.mark.parametrize("source", HIS_TESTS)
def test_p2p_beats_the_thesis(source):
    summary = reported(source, protocol="p2p", drain=0)
    assert summary["collisions"] == 0
    assert summary["vehicles"]["arrived"] >= 88
    assert 3.6 * summary["mean_speed_mps"] >= 95


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_p2p_beats_safe_distance_in_dense_traffic(seed):
    ours, theirs = (reported("narrowing-2-1", DENSE, protocol=name, seed=seed) for name in ("p2p", "safe-distance"))
    assert_safe_and_drained(ours)
    assert ours["delay_s"]["mean"] < theirs["delay_s"]["mean"]
    assert ours["delay_s"]["max"] < theirs["delay_s"]["max"]


def test_negotiating_beats_only_sharing_plans():
    def mean_delay_s(negotiate):
        values = {**DENSE, "settings.p2p.negotiate": negotiate}
        runs = [reported("narrowing-2-1", values, protocol="p2p", duration=150, seed=seed) for seed in range(1, 5)]
        return sum(summary["delay_s"]["mean"] for summary in runs) / len(runs)

    assert mean_delay_s(True) < mean_delay_s(False)


@pytest.mark.parametrize("radio", RADIOS, ids=str)
@pytest.mark.parametrize("duration_s", [pytest.param(30, marks=pytest.mark.short), 600])
def test_p2p_delivers_everybody_on_a_bad_radio(radio, duration_s):
    assert_safe_and_drained(reported("narrowing-2-1", DENSE | radio, protocol="p2p", duration=duration_s))


def test_a_poor_radio_is_never_much_worse_for_p2p_than_none():
    def delay_s(loss):
        return reported("narrowing-2-1", DENSE | {"radio.loss": loss}, protocol="p2p")["delay_s"]["mean"]

    assert max(map(delay_s, (0, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9))) <= 1.25 * delay_s(1)


@pytest.mark.parametrize("protocol", ["safe-distance", "mobil", "gipps", "p2p"])
@pytest.mark.parametrize("source", [*HIS_TESTS, "obstruction", "two-way"])
def test_nobody_collides_and_the_audit_agrees(source, protocol, tmp_path):
    assert_safe_and_drained(reported(source, out=tmp_path, protocol=protocol))
    audit = SHARED / "tools" / "audit.py"
    if not audit.exists():
        pytest.skip("the audit is missing")
    export(tmp_path)
    done = subprocess.run([sys.executable, audit, tmp_path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, json.loads(done.stdout)


@pytest.mark.parametrize(
    ("source", "protocol"), [("two-way", "mobil"), ("obstruction", "p2p"), ("narrowing-3-2", "p2p")]
)
def test_the_other_layouts_survive_the_hunt(source, protocol, tmp_path):
    finding = hunt(Scenario.load(source, protocol=protocol), out=tmp_path, runs=100, jobs=1).finding
    assert not finding, str(finding)
