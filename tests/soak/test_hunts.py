"""Every protocol that claims to be safe, under the default hunt."""

import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.hunt import hunt
from roadtalk.protocols import registry

SAFE = [name for name in registry.BUILT_IN if registry.find(name).safe]
THOROUGH = ("reservation", "claim-ack", "p2p")


def hunted(protocol, runs, folder):
    road = "crossroads" if registry.kind_of(registry.find(protocol)) == "junction" else "narrowing-2-1"
    return hunt(Scenario.load(road, protocol=protocol), out=folder, runs=runs, jobs=1)


@pytest.mark.parametrize("protocol", SAFE)
def test_a_safe_protocol_survives_the_hunt(protocol, tmp_path):
    result = hunted(protocol, 1000 if protocol in THOROUGH else 200, tmp_path)
    assert not result.finding, str(result.finding)
    assert result.summary["faults_fired"] > result.summary["runs"]


@pytest.mark.short
def test_claim_does_not(tmp_path):
    finding = hunted("claim", 200, tmp_path).finding
    assert finding.failure == "collision"
    assert len(finding.scenario["only"]) <= 4
