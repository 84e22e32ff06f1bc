import pytest

from roadtalk.world.layouts.highway import TwoWay
from support.scripted_lanes import Bench, Put

SITE = TwoWay(length=3000).build()
PAIR = {"truck": Put("truck", 0, 80, 15, speed_factor=15 / 27.8), "car": Put("car", 0, 40, 15)}


def oncoming(at_m):
    return {"oncoming": Put("car", 0, 3000 - at_m, 27, ("westbound",))}


def has_passed(bench):
    return bench.of("car", "centre").real > bench.of("truck", "centre").real and bench.lane_of("car") == 0


def test_mobil_overtakes_on_a_clear_road_and_returns():
    bench = Bench(SITE, "mobil", PAIR, range_m=1200).run(20)
    assert [side for _, _, side in bench.changes] == [1, -1]
    assert has_passed(bench)
    assert bench.hardest_mps2 < 3


def test_it_waits_for_a_gap_that_is_too_short_to_go_by():
    bench = Bench(SITE, "mobil", PAIR | oncoming(600), range_m=1200).run(18)
    assert bench.of("oncoming", "peak_decel_mps2") == 0
    bench.run(17)
    assert bench.changes[0][0] > 12
    assert has_passed(bench) and not bench.collided


@pytest.mark.parametrize(
    ("protocol", "range_m"),
    [("mobil", 150), *((name, 1200) for name in ("gipps", "safe-distance", "coop-basic", "p2p"))],
)
def test_nobody_else_pulls_out_nor_does_mobil_blindly(protocol, range_m):
    assert Bench(SITE, protocol, PAIR, range_m=range_m).run(10).changes == []


@pytest.mark.parametrize("out_for_s", [0.1, 6])
def test_a_node_that_dies_while_out_is_not_run_into_and_comes_back(out_for_s):
    bench = Bench(SITE, "mobil", PAIR | oncoming(1150), range_m=1200)
    bench.run(5, until=lambda: bench.changes).run(out_for_s).frozen.add("car")
    bench.run(45)
    assert (bench.lane_of("car"), bench.of("car", "speed_mps"), bench.of("oncoming", "speed_mps")) == (1, 0, 0)
    bench.boot("car", incarnation=1)
    bench.run(20)
    assert bench.lane_of("car") == 0 and bench.of("oncoming", "speed_mps") > 5
    assert not bench.collided


@pytest.mark.parametrize("kind", ["car", "bus"])
def test_two_dead_nodes_stop_face_to_face_with_room_for_the_overtaker_to_return(kind):
    slow = {"truck": Put("truck", 0, 80, 8, speed_factor=8 / 27.8), "car": Put(kind, 0, 50, 8)}
    bench = Bench(SITE, "mobil", slow | oncoming(1100), range_m=1200)
    bench.run(5, until=lambda: bench.changes).run(1).frozen.update(("car", "oncoming"))
    bench.run(60)
    assert (bench.lane_of("car"), bench.of("car", "speed_mps"), bench.of("oncoming", "speed_mps")) == (1, 0, 0)
    for name in ("car", "oncoming"):
        bench.boot(name, incarnation=1)
    bench.run(12)
    assert bench.lane_of("car") == 0 and min(bench.of(name, "speed_mps") for name in ("car", "oncoming")) > 5
    assert not bench.collided


@pytest.mark.parametrize("at_m", [1000, 1150, 1300])
def test_a_speeding_car_never_has_to_brake_for_an_overtaker(at_m):
    speeding = {"oncoming": Put("car", 0, 3000 - at_m, 33.3, ("westbound",), speed_factor=1.2)}
    bench = Bench(SITE, "mobil", PAIR | speeding, range_m=1100).run(22)
    assert bench.of("oncoming", "peak_decel_mps2") < 0.1 and not bench.collided
