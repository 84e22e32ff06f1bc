import pytest

from roadtalk.broker.radio.cam_load import CamRules
from roadtalk.broker.radio.dcc import TARGET_BUSY_RATIO
from support.parked import Parked

CROWD = {f"v{number}": number / 2 for number in range(100)}


def test_retries_get_a_unicast_through_later_and_load_the_channel():
    once, retried = (
        Parked({"v1": 0, "v2": 288}, model="802.11p", retries=retries).repeat(10, {"v1": [("v2", "Hello")] * 20})
        for retries in (0, 6)
    )
    assert retried.broker.busy_ratio("v1") > 2 * once.broker.busy_ratio("v1")
    assert once.fates("v1", "v2").count("delivered") / 200 == pytest.approx(0.45, abs=0.1)
    assert 195 <= retried.fates("v1", "v2").count("delivered") <= len(retried.heard) == 200  # None comes twice.
    assert max(filter(None, retried.latencies_us("v1", "v2"))) > 5 * max(filter(None, once.latencies_us("v1", "v2")))


def test_a_broadcast_is_never_retried():
    parked = Parked({"v1": 0, "v2": 288}, model="802.11p").repeat(1, {"v1": [(None, "Hello")] * 200})
    assert parked.fates("v1", "v2").count("delivered") < 120


@pytest.mark.parametrize(("model", "size"), [("802.11p", 1000), ("c-v2x", 800)])
def test_congestion_control_brings_an_overloaded_channel_near_its_target(model, size):
    radio = {"model": model, "beacons": "fixed", "beacon_bytes": size, "beacon_hz": 20.0}
    assert Parked(CROWD, **radio).repeat(5).broker.busy_ratio("v50") > 0.8
    parked = Parked(CROWD, dcc="adaptive", **radio).repeat(80)
    settled = [parked.repeat(2).broker.busy_ratio("v50") for _ in range(10)]
    # The duty cycle comes to rest where 0.016 of it equals 0.0012 of what is left to the target.
    assert TARGET_BUSY_RATIO - 0.13 < sum(settled) / 10 < TARGET_BUSY_RATIO


def test_congestion_control_spaces_frames_and_drops_a_broadcast_while_one_of_its_type_waits():
    parked = Parked({"v1": 0, "v2": 10}, model="802.11p", dcc="adaptive").repeat(1, {"v1": [(None, "Hello")] * 3})
    first, second, third = parked.receptions("v1", "v2")
    assert (second.latency_us - first.latency_us, third.fate) == (25_000, "dcc")


def test_a_cam_interval_that_movement_triggered_is_kept_for_three_more():
    rules, positions_m = CamRules(), [0.0] * 3 + [0.1 * step for step in range(1, 25)]  # It sets off at 1 m/s.
    sent = [step for step, at_m in enumerate(positions_m) if list(rules.due(step * 100_000, {"v1": complex(at_m)}))]
    assert sent == [0, 3, 6, 9, 12, 22]


def test_a_vehicle_that_sends_real_cams_makes_no_background_beacons():
    background, real, other = (
        Parked({"v1": 0}, model="802.11p", beacons="fixed").repeat(20, {"v1": sends}).broker.busy_ratio("v1")
        for sends in ([], [(None, "Cam", 190)], [(None, "Hello", 190)])
    )
    assert real == pytest.approx(background, abs=0.0004)
    assert other > background + 0.003
