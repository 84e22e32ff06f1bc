"""Joining, leaving and following under a scripted radio."""

import random
from collections import Counter
from itertools import pairwise

import pytest

from roadtalk.protocols.platoon.messages import Beacon
from roadtalk.world.layouts.highway import Highway, Narrowing
from support.scripted_lanes import Bench, Put, promptly

LIMIT_MPS, PACE_MPS = 25.0, 20.0
CLOSE_M, RADAR_M = 2 + 0.5 * PACE_MPS, 2 + 1.2 * PACE_MPS
BESIDE = {"j": Put("car", 1, 283, PACE_MPS)}
STEPS = ("JoinRequest", "MakeSpace", "SpaceMade", "Agreement", "Confirmation", "CloseUp")


def bench_of(names, radio=promptly, others=None, types=None, site=None, **settings):
    line = {n: Put((types or {}).get(n, "car"), 0, 300 - 30 * at, PACE_MPS) for at, n in enumerate(names)}
    site = site or Highway(length=5000, speed_limit=LIMIT_MPS).build()
    return Bench(site, "platoon", line | (others or {}), radio, **{"pace": 0.8, "threshold": 5} | settings)


def followers(bench, leader):
    beacons = (m for _, sender, _, m in reversed(bench.sent) if sender == leader and isinstance(m, Beacon))
    return "".join(next(beacons).followers)


def gaps_m(bench, names):
    def front_m(name):
        return bench.of(name, "centre").real + bench.of(name, "length_m") / 2

    return [front_m(ahead) - bench.of(ahead, "length_m") - front_m(behind) for ahead, behind in pairwise(names)]


def silent(from_s, until_s=1e9):
    return lambda now_s, *_: [] if from_s <= now_s < until_s else [0.0]


@pytest.mark.parametrize(("controller", "gap_m"), [("ploeg", CLOSE_M), ("path", 5.0)])
def test_vehicles_join_at_the_back_and_close_up(controller, gap_m):
    bench = bench_of("abc", controller=controller).run(35)
    assert followers(bench, "a") == "bc"
    assert gaps_m(bench, "abc") == pytest.approx([gap_m] * 2, abs=0.3)


def test_a_full_platoon_takes_nobody():
    bench = bench_of("abcd", max_size=2).run(8)
    assert (followers(bench, "a"), followers(bench, "c")) == ("b", "d")


def test_a_join_in_the_middle_takes_kamalis_steps_in_order():
    bench = bench_of("ab", others=BESIDE).run(35)
    about_j = [m for _, sender, to, m in bench.sent if to and "j" in (sender, to, getattr(m, "joiner", None))]
    assert tuple(dict.fromkeys(type(message).__name__ for message in about_j)) == STEPS
    assert followers(bench, "a") == "jb"
    assert gaps_m(bench, "ajb") == pytest.approx([CLOSE_M] * 2, abs=0.3)


def test_the_space_is_wide_enough_where_gaps_are_short():
    bench = bench_of("abc", controller="path", gap=4, others={"j": Put("car", 1, 200, PACE_MPS)})
    bench.run(50, until=lambda: bench.counts["platoon_joins_middle"])
    assert followers(bench.run(1), "a") == "bjc"


def test_it_gets_there_when_every_step_is_first_lost_and_then_comes_again_late():
    sent = Counter()

    def radio(now_s, sender, receiver, message):
        if isinstance(message, Beacon):
            return [0.0]
        link = type(message).__name__, sender, receiver
        sent[link] += 1
        return [0.0, 1.0, 6.0] if sent[link] > 4 else []

    bench = bench_of("ab", radio, BESIDE).run(45)
    assert {step for step, _, _ in sent} == set(STEPS)
    assert (followers(bench, "a"), bench.counts["platoon_joins_middle"]) == ("jb", 1)
    assert not bench.counts["platoon_dropouts"]
    assert gaps_m(bench, "ajb") == pytest.approx([CLOSE_M] * 2, abs=0.5)


def test_nobody_moves_in_without_the_leaders_agreement():
    def radio(now_s, sender, receiver, message):
        return [] if (receiver, type(message).__name__) == ("j", "Agreement") else [0.0]

    bench = bench_of("ab", radio, BESIDE).run(25)
    assert bench.types_sent()["SpaceMade"]
    assert bench.changes == []


def test_the_space_is_closed_when_the_joiner_dies():
    bench = bench_of("ab", others=BESIDE).run(6)
    assert bench.types_sent()["MakeSpace"]
    bench.frozen.add("j")
    assert gaps_m(bench.run(25), "ab") == pytest.approx([CLOSE_M], abs=0.5)


def test_a_member_opens_its_gap_before_it_leaves_and_stays_out():
    bench = bench_of("abc", leave_at=12, leave_place=2)
    bench.run(30, until=lambda: bench.changes)
    assert gaps_m(bench, "ab")[0] > 2 + 1.2 * bench.of("b", "speed_mps") - 1.5
    bench.run(20)
    assert (bench.lane_of("b"), followers(bench, "a"), bench.counts["platoon_leaves"]) == (1, "c", 1)
    assert gaps_m(bench, "ac") == pytest.approx([CLOSE_M], abs=1)


def test_without_beacons_the_gap_opens_gently_and_with_them_it_closes_again():
    bench = bench_of("ab", silent(15, 35), patience=30).run(35)
    assert gaps_m(bench, "ab") == pytest.approx([RADAR_M], abs=0.5)
    assert gaps_m(bench.run(15), "ab") == pytest.approx([CLOSE_M], abs=0.5)
    assert (bench.counts["platoon_fallbacks"], bench.counts["platoon_dropouts"]) == (1, 0)
    assert bench.hardest_mps2 < 2


@pytest.mark.parametrize("name", "ab")
def test_the_platoon_forms_again_after_a_restart(name):
    bench = bench_of("abc").run(12)
    bench.boot(name, incarnation=1)
    bench.counts.clear()
    assert followers(bench.run(4), "a") == "bc"
    assert bench.counts["platoon_joins_back"] > 0
    assert bench.hardest_mps2 < 2


def test_two_platoons_become_one():
    def radio(now_s, sender, receiver, message):
        return [] if sender in "ab" and receiver in "cd" and now_s < 4 else [0.0]

    bench = bench_of("abcd", radio)
    assert followers(bench.run(4), "c") == "d"
    assert followers(bench.run(6), "a") == "bcd"


def test_the_followers_of_a_dead_leader_choose_the_next():
    bench = bench_of("abc").run(5)
    bench.frozen.add("a")
    assert followers(bench.run(12), "b") == "c"


@pytest.mark.parametrize(
    ("controller", "trouble"), [("ploeg", "silence"), ("path", "90% loss"), ("path", "dead followers")]
)
def test_an_emergency_stop_causes_no_collision(controller, trouble):
    draws, loss = random.Random(1), {"90% loss": 0.9, "silence": 1.0}.get(trouble, 0.0)

    def radio(now_s, *_):
        return [] if now_s >= 19.9 and draws.random() < loss else [0.0]

    bench = bench_of("abcd", radio, types={"c": "truck"}, controller=controller, brake_at=20).run(20)
    assert max(gaps_m(bench, "abcd")) < CLOSE_M + 1.5
    if trouble == "dead followers":
        bench.frozen.update("bcd")
    bench.run(5.4)
    assert (bench.of("a", "speed_mps"), bench.of("a", "peak_decel_mps2")) == pytest.approx((0, 8))
    assert bench.run(3).collided == set()


def test_a_platoon_gets_out_of_a_lane_that_ends():
    site = Narrowing(ending="right", length=1400, length_after=100, speed_limit=LIMIT_MPS).build()
    bench = bench_of("abc", site=site).run(10)
    assert followers(bench, "a") == "bc"
    assert bench.assert_all_through().hardest_mps2 < 3
