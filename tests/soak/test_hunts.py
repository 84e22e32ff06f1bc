"""Every protocol that claims to be safe, hunted on drawn roads with drawn vehicles."""

import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.hunt import hunt
from roadtalk.protocols import registry
from support.tutorial import HUNT_SLOTS, SLOTS, shell

SAFE = [name for name in registry.BUILT_IN if registry.find(name).safe]
THOROUGH = ("reservation", "claim-ack")
WITH_SENSORS = ("claim-ack", "polling", "gsd", "safe-distance")
WITH_HUMANS = [name for name in SAFE if registry.serves_humans(registry.find(name))]


def hunted(protocol, runs, folder, extras=(), seed=1):
    if registry.kind_of(registry.find(protocol)) == "junction":
        scenario = Scenario.load("crossroads", protocol=protocol, seed=seed)
    else:
        scenario = Scenario.load(
            "narrowing-2-1", protocol=protocol, seed=seed, road={"length": 300, "length_after": 60}
        )
    return hunt(scenario, out=folder, runs=runs, extras=extras, jobs=1)


def assert_clean(result):
    """A hunt also fails if a vehicle does not arrive."""
    assert not result.finding, str(result.finding)
    assert result.summary["faults_fired"] > result.summary["runs"]


@pytest.mark.parametrize("protocol", SAFE)
def test_a_safe_protocol_survives_any_road_and_vehicle(protocol, tmp_path):
    assert_clean(hunted(protocol, 3000 if protocol in THOROUGH else 500, tmp_path, ("roads", "vehicles")))


@pytest.mark.parametrize("protocol", WITH_SENSORS)
def test_a_protocol_that_rests_on_sensors_survives_imperfect_ones(protocol, tmp_path):
    assert_clean(hunted(protocol, 500, tmp_path, ("sensors",)))


@pytest.mark.parametrize("protocol", WITH_HUMANS)
@pytest.mark.parametrize("extras", [("humans",), ("humans", "roads", "vehicles")], ids="-".join)
def test_a_protocol_that_serves_humans_survives_any_share_of_them(protocol, extras, tmp_path):
    assert not (finding := hunted(protocol, 500, tmp_path, extras).finding), str(finding)


def test_the_tutorials_second_protocol_survives_its_hunt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "slots.py").write_text(SLOTS)
    assert shell(f"{HUNT_SLOTS} --jobs 1").exit_code == 0


@pytest.mark.short
@pytest.mark.parametrize("protocol", SAFE)
def test_a_slice_of_those_hunts(protocol, tmp_path):
    first_seed = 1 + 20 * SAFE.index(protocol)  # So that each protocol meets other roads.
    assert_clean(hunted(protocol, 20 if protocol in THOROUGH else 6, tmp_path, ("roads", "vehicles"), first_seed))
    if protocol in WITH_SENSORS:
        assert_clean(hunted(protocol, 4, tmp_path / "sensors", ("sensors",)))
    if protocol in WITH_HUMANS:
        assert not hunted(protocol, 4, tmp_path / "humans", ("humans",), first_seed).finding


@pytest.mark.short
def test_claim_does_not_survive(tmp_path):
    finding = hunted("claim", 200, tmp_path).finding
    assert finding.failure == "collision"
    assert len(finding.scenario["only"]) <= 4
