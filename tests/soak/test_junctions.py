"""`polling`, `reservation` and `claim-ack` on many seeds, and on real schedules and maps. `-s` prints figures."""

import json

import pytest

from roadtalk.launch import Scenario
from support.runs import assert_safe_and_drained, summary_of
from support.soak import MAPS, SEEDS, SHARED, audited, needs_shared

LEAST_ARRIVALS = {"ingolstadt7": 169 + 1, "bologna-acosta": 228 + 1, "sumo-ramp": 243}  # From SUMO 1.28's.


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("latency_s", [0.02, 0.5])
@pytest.mark.parametrize("loss", [0, 0.3, 0.5, 0.8, 1])
@pytest.mark.parametrize("protocol", ["polling", "reservation", "claim-ack"])
def test_safe_protocols_never_crash_and_deliver_what_they_promise(tmp_path, protocol, loss, latency_s, seed):
    delivers = loss <= 0.5 or protocol == "claim-ack"
    values = {"radio.loss": loss, "radio.latency": latency_s, "drain": 300 if delivers else 30}
    summary = audited(Scenario.load("crossroads", values, protocol=protocol, seed=seed), tmp_path)
    assert summary["verdict"] == "ok" or (summary["verdict"] == "unfinished" and not delivers)


def mean_delay_s(road, protocol, loss):
    summaries = [summary_of(road, {"radio.loss": loss}, protocol=protocol, seed=seed) for seed in range(1, 6)]
    for summary in summaries:
        assert_safe_and_drained(summary)
    return sum(summary["delay_s"]["mean"] for summary in summaries) / len(summaries)


@pytest.mark.parametrize("road", ["crossroads", "t-junction", "merge", "roundabout", "grid"])
def test_claim_ack_with_no_radio_is_no_slower_than_priority(road):
    assert mean_delay_s(road, "claim-ack", 1) <= mean_delay_s(road, "priority", 1)


def test_claim_ack_hardly_notices_a_loss_of_30_percent():
    assert mean_delay_s("crossroads", "claim-ack", 0.3) <= 1.05 * mean_delay_s("crossroads", "claim-ack", 0)


@pytest.mark.short
@pytest.mark.parametrize(("protocol", "loss"), [("none", 0), ("claim", 0.9)])
def test_unsafe_protocols_crash_at_a_busy_crossroads(tmp_path, protocol, loss):
    values = {"radio.loss": loss, "traffic.rate": 600, "drain": 0}
    scenarios = {seed: Scenario.load("crossroads", values, protocol=protocol, seed=seed) for seed in range(1, 6)}
    assert any(audited(scenario, tmp_path / str(seed))["collisions"] for seed, scenario in scenarios.items())


def test_reservation_passes_more_than_polling_and_less_than_twice_as_many():
    values = {"radio.loss": 0, "traffic.rate": 900, "drain": 0}
    arrived = [
        summary_of("crossroads", values, protocol=name)["vehicles"]["arrived"] for name in ("polling", "reservation")
    ]
    print(f"\npolling {arrived[0]}, reservation {arrived[1]}")
    assert arrived[0] < arrived[1] < 2 * arrived[0]


@needs_shared
@pytest.mark.parametrize(("protocol", "level"), [("reservation", 1000), ("claim-ack", 500)])
def test_every_vehicle_of_hewitts_schedules_merges(tmp_path, protocol, level):
    files = {"target": SHARED / "schedules" / f"T_{level}_1.json", "merge": SHARED / "schedules" / f"M_{level}_1.json"}
    values = {"road.angle": 90, "road.speed_limit": 20, "traffic.schedule": files}
    summary = audited(Scenario.load("merge", values, protocol=protocol, duration=1000), tmp_path, "process")
    assert_safe_and_drained(summary)
    assert summary["vehicles"]["arrived"] == sum(len(json.loads(file.read_text())) for file in files.values())


@pytest.mark.skipif(not (SHARED / "inputs").is_dir(), reason="the awkward inputs are missing")
@pytest.mark.short
def test_each_awkward_input_gives_its_count_and_all_arrive(tmp_path):
    for name, count in json.loads((SHARED / "inputs" / "vehicles.json").read_text()).items():
        summary = audited(Scenario.load(SHARED / "inputs" / name / "run.sumocfg"), tmp_path / name)
        assert (name, summary["verdict"], summary["vehicles"]["arrived"]) == (name, "ok", count)


@needs_shared
@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("protocol", ["reservation", "claim-ack"])
@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.short] * n.startswith("xodr")) for n in MAPS])
def test_real_maps_have_no_collision_and_no_deadlock(tmp_path, name, protocol, loss):
    scenario = Scenario.load(SHARED / "maps" / name / MAPS[name], {"radio.loss": loss}, duration=300, drain=0)
    summary = audited(scenario.replace(protocol=protocol), tmp_path)
    assert summary["verdict"] in ("ok", "unfinished")
    if (protocol, loss) == ("reservation", 0):
        assert summary["vehicles"]["arrived"] >= LEAST_ARRIVALS.get(name, 0)
        assert name != "ingolstadt7" or summary["delay_s"]["mean"] <= 52.2 / 2
