"""`reservation` and `claim-ack` with vehicles that steer and lag, on a dry road. `-s` prints figures."""

import pytest

from roadtalk.launch import Scenario
from support.runs import assert_safe_and_drained
from support.soak import MAPS, SEEDS, SHARED, audited, needs_shared

TRAFFIC = {"traffic.mix": {"car": 3, "van": 1, "bus": 1}, "duration": 60}
LOSSES = (0.3, 0.0, 0.6)
LAYOUTS = {
    "crossroads": ("crossroads", {"traffic.rate": 500}),
    "two-lanes": ("crossroads", {"traffic.rate": 250, "road.lanes": 2}),
    "tight-corners": ("t-junction", {"traffic.rate": 500, "road.corner_radius": 4}),
    "roundabout": ("roundabout", {}),
    "merge": ("merge", {"traffic.rate": 800}),
    "grid": ("grid", {"road.columns": 2, "road.rows": 2}),
}
both_models = pytest.mark.parametrize("model", ["bicycle", "pacejka"])
both_protocols = pytest.mark.parametrize("protocol", ["reservation", "claim-ack"])


@both_models
@both_protocols
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", SEEDS)
def test_nobody_collides_with_buses_and_loss(tmp_path, seed, layout, protocol, model):
    source, values = LAYOUTS[layout]
    values = {**TRAFFIC, **values, "physics.model": model, "radio.loss": LOSSES[(seed - 1) % len(LOSSES)]}
    summary = audited(Scenario.load(source, values, protocol=protocol, seed=seed), tmp_path)
    print(layout, protocol, summary["tracking"], "emergency brakes", summary["emergency_brakes"])
    assert_safe_and_drained(summary)


@pytest.mark.short
def test_the_audit_agrees_with_the_collisions_on_ice(tmp_path):
    values = {"physics.model": "pacejka", "physics.friction": 0.1, "traffic.rate": 700, "duration": 40, "drain": 20}
    summary = audited(Scenario.load("crossroads", values), tmp_path)
    assert summary["collisions"] > 0
    assert summary["tracking"]["lateral_m"]["max"] > 10


@needs_shared
@both_models
@both_protocols
@pytest.mark.parametrize("name", MAPS)
def test_nobody_collides_on_real_maps(tmp_path, name, protocol, model):
    values = {"physics.model": model, "radio.loss": 0.2, "duration": 150, "drain": 0}
    summary = audited(Scenario.load(SHARED / "maps" / name / MAPS[name], values, protocol=protocol), tmp_path)
    print(name, protocol, summary["tracking"])
    assert summary["verdict"] in ("ok", "unfinished")
