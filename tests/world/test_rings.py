from itertools import pairwise

from roadtalk.world.conflicts.cycles import ring_roads
from roadtalk.world.network.builder import RoadBuilder
from support.runs import assert_safe_and_drained, summary_of


def rings_of(lengths_m, routes):
    """Only the lengths of the roads and their order count, so they all lie along one line."""
    builder = RoadBuilder()
    lanes = {name: builder.add_straight_road(name, (0, 0), (m, 0), 1, 10.0)[0] for name, m in lengths_m.items()}
    used = {pair for route in routes for pair in pairwise(route)}
    for source, target in sorted(used):
        builder.link(f"{source}{target}", lanes[source], lanes[target], via=[])
    return ring_roads(builder.build(), used)


def test_a_ring_is_found_although_a_longer_way_round_is_met_first():
    lengths_m = {"a": 100, "L": 300, "b": 50, "c": 50, "d": 100, "in": 100}
    assert rings_of(lengths_m, ["aLda", "abcda", ["in", "a"]]) == set("abcd")


def test_a_long_circuit_and_one_that_nobody_closes_are_no_rings():
    assert rings_of(dict.fromkeys("abc", 160), ["abca"]) == set()
    assert rings_of(dict.fromkeys("abc", 50), ["abc"]) == set()


def test_the_room_kept_on_a_ring_does_not_starve_a_truck_that_has_to_change_lanes_there():
    road = {"road.columns": 2, "road.rows": 2, "road.lanes": 3, "road.block_length": 100}
    mix = {"car": 2, "van": 1, "bus": 2, "truck": 2}
    traffic = {"traffic.rate": 1557, "traffic.left": 0.293, "traffic.right": 0.159, "traffic.mix": mix}
    summary = summary_of("grid", road | traffic, seed=4, duration=2, only=["v1", "v6"], step=0.2)
    assert_safe_and_drained(summary)
    assert summary["vehicles"]["arrived"] == 2
