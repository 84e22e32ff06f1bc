import json

import pytest

from roadtalk.results.metrics.verdict import caveats, strict_failures
from support.runs import SAMPLES

STORED = json.loads((SAMPLES / "run-1" / "summary.json").read_text())
CLEAN = STORED | {"verdict": "ok", "vehicles": {"demanded": 2, "arrived": 2, "towed": 0}}


@pytest.mark.parametrize(
    ("change", "failures"),
    [
        ({"messages": {"dropped": {"loss": 9}}}, []),
        ({"left_out": 2}, ["2 vehicles left out"]),
        ({"nodes_lost": ["v1"]}, ["1 node lost"]),
        ({"messages": {"dropped": {"malformed": 3}}}, ["3 messages malformed"]),
    ],
)
def test_strict_minds_whatever_went_missing_but_not_the_loss_of_messages(change, failures):
    assert strict_failures(CLEAN | change) == failures


def test_stalls_missing_vehicles_and_the_guard_stand_beside_the_verdict():
    stalled = {"vehicles": 3, "longest_s": 181.2, "by_cause": {"radio": 2, "starved": 1}}
    assert caveats(CLEAN) == []
    assert caveats(CLEAN | {"stalled": stalled, "left_out": 1, "safety": {"guard_interventions": 4}}) == [
        "3 vehicles stalled for up to 181 s (radio 2, starved 1)",
        "1 vehicle left out",
        "4 guard interventions",
    ]
