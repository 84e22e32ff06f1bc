import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from roadtalk.launch import run
from support.runs import assert_safe_and_drained, staged, summary_of

LAYOUTS = st.sampled_from(
    [
        ("crossroads", {"road.arm_length": 80}),
        ("crossroads", {"road.lanes": 2, "traffic.rate": 300}),
        ("t-junction", {"road.corner_radius": 5, "road.speed_limit": 20}),
        ("roundabout", {"road.arm_length": 80}),
        ("merge", {"road.angle": 5}),
        ("merge", {"road.angle": 90, "road.merge_speed_limit": 10}),
    ]
)


@pytest.mark.parametrize("protocol", ["polling", "reservation", "claim-ack"])
@settings(max_examples=6)
@given(LAYOUTS, st.integers(0, 1000), st.floats(0, 1), st.floats(0, 0.5), st.sampled_from([0.05, 0.1, 0.2]))
def test_safe_protocols_never_crash(protocol, layout, seed, loss, latency_s, step_s):
    source, road = layout
    values = {"traffic.rate": 700, "traffic.mix": {"car": 4, "bus": 1}, "radio.loss": loss, "radio.latency": latency_s}
    summary = summary_of(source, values | road, protocol=protocol, seed=seed, step=step_s, duration=12, drain=25)
    assert summary["verdict"] in ("ok", "unfinished")
    assume(summary["vehicles"]["demanded"])  # Now and then nobody departs in so short a run.


@pytest.mark.parametrize(("protocol", "loss", "most_delay_s"), [("reservation", 0, 1.5), ("claim-ack", 0.3, 4)])
def test_safety_is_not_bought_by_crawling(protocol, loss, most_delay_s):
    summary = summary_of("crossroads", {"radio.loss": loss}, protocol=protocol)
    assert_safe_and_drained(summary)
    assert summary["delay_s"]["mean"] <= most_delay_s
    assert summary["emergency_brakes"] == 0


def test_claim_ack_delivers_everybody_with_no_radio_at_all():
    summary = summary_of("crossroads", {"radio.loss": 1}, duration=40)
    assert_safe_and_drained(summary)
    assert summary["messages"]["delivered"] == 0


def test_a_supervisor_that_cannot_be_heard_is_no_deadlock():
    summary = summary_of("t-junction", {"radio.loss": 1}, protocol="polling", duration=8, drain=150, step=0.2)
    assert (summary["verdict"], summary["vehicles"]["arrived"]) == ("unfinished", 0)


def test_claim_ack_is_safe_on_a_junction_wider_than_its_sensors_reach(tmp_path):
    spawns = {"south": ["0,car,straight"], "west": ["0,car,straight"]}
    values = {"road.corner_radius": 40, "road.arm_length": 50, "sensors.range": 45, "radio.loss": 1}
    summary = run(staged(tmp_path, spawns, "crossroads", values), placement="inline").summary
    assert_safe_and_drained(summary)
    assert summary["messages"]["delivered"] == 0


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack", "tiles"])
def test_a_vehicle_that_needs_longer_than_the_usual_horizon_gets_across(tmp_path, protocol):
    values = {"road.arm_length": 40, "vehicles.tractor": {"max_speed": 1.2}, "step": 0.2}
    scenario = staged(tmp_path, {"south": ["0,tractor,straight"]}, "crossroads", values, protocol=protocol)
    assert_safe_and_drained(run(scenario, placement="inline").summary)


def test_each_junction_can_have_its_own_protocol():
    values = {"road.columns": 2, "road.rows": 1, "road.block_length": 120, "junctions": {"j2-1": "claim-ack"}}
    summary = summary_of("grid", values, duration=40)
    assert_safe_and_drained(summary)
    assert {"Grant", "Claim"} <= summary["messages"]["by_type"].keys()
