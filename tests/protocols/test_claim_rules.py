import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.scenario.build_world import stage
from roadtalk.protocols.claim import Claim, Rules

OPPOSITE = {"south": "north", "north": "south", "east": "west", "west": "east"}


def rules_and_claims(source="crossroads"):
    road = stage(Scenario.load(source, duration=1)).road
    (junction,) = road.junctions.values()

    def claim(entry, to=None, exit_s=12.0, stopped=False, inside=False):
        ends = (f"{entry}-in", f"{to or OPPOSITE[entry]}-out") if source == "crossroads" else (entry, "out")
        way = next(m for m in junction.movements if (road.lanes[m.entry].road, road.lanes[m.exit].road) == ends)
        return Claim("j1", 1, (way.index, 1), stopped, inside, exit_s - 2, exit_s)

    return Rules(road, junction), claim


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ({"entry": "south", "inside": True, "exit_s": 13}, {"entry": "east", "stopped": True}),
        ({"entry": "south", "stopped": True, "exit_s": 13}, {"entry": "east"}),
        ({"entry": "south", "exit_s": 11}, {"entry": "east"}),
        ({"entry": "east", "stopped": True, "exit_s": 13}, {"entry": "south", "stopped": True}),
        ({"entry": "north", "stopped": True}, {"entry": "south", "to": "west", "stopped": True}),
    ],
    ids=["inside", "stopped", "earlier exit", "on the right", "not turning"],
)
def test_priority_between_two_claims(winner, loser):
    rules, claim = rules_and_claims()
    assert rules.permitted({"v1": claim(**loser), "v2": claim(**winner)}) == {"v2"}


def test_a_tie_goes_to_the_lower_id():
    rules, claim = rules_and_claims()
    assert rules.permitted({"v10": claim("south"), "v9": claim("east")}) == {"v9"}


def test_claims_apart_in_time_or_in_space_are_both_permitted():
    rules, claim = rules_and_claims()
    assert len(rules.permitted({"v1": claim("south"), "v2": claim("north"), "v3": claim("east", exit_s=14)})) == 3


def test_a_cycle_of_four_stopped_vehicles_is_broken_by_the_lowest_id():
    rules, claim = rules_and_claims()
    claims = {f"v{n}": claim(entry, stopped=True) for n, entry in enumerate(("south", "east", "north", "west"), 1)}
    assert rules.permitted(claims) == {"v1", "v3"}


def test_at_a_merge_the_target_lane_goes_first():
    rules, claim = rules_and_claims("merge")
    assert rules.permitted({"v1": claim("merge", stopped=True), "v2": claim("target", stopped=True)}) == {"v2"}


def test_a_claim_that_is_inside_blocks_others_even_if_it_conflicts_with_another_inside():
    rules, claim = rules_and_claims()
    late, other = claim("south", inside=True, exit_s=11.5), claim("east", inside=True)
    assert rules.permitted({"v1": late, "v2": other, "v3": claim("north")}) == {"v1", "v2"}
