"""`p2p` and `coop-basic` over a scripted radio."""

import random
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadtalk.launch import Scenario, run
from roadtalk.protocols import Action
from roadtalk.protocols.p2p.known_plans import KnownPlans
from roadtalk.protocols.p2p.messages import Candidate, Choice, Confirm, Decline, Intent, Offer
from roadtalk.protocols.p2p.negotiation import Negotiation
from roadtalk.protocols.p2p.reception import Reception
from roadtalk.protocols.p2p.states import MODES, PHASES, Mode, Phase
from roadtalk.protocols.toolkit import StateMachine
from roadtalk.protocols.toolkit.lanes import ManoeuvrePlan
from roadtalk.world.layouts.highway import Highway, Narrowing
from support.scripted_lanes import Bench, Put

SITE = Narrowing(length=700, length_after=300).build()
# The car gets past the truck before its lane ends only if the truck eases off.
CAR_AND_TRUCK = {"car": Put("car", 1, 20, 30), "truck": Put("truck", 0, 140, 25)}
PLAN = ManoeuvrePlan(0.0, 0, 10.0, 4.5, 20.0, ((0, 20.0), (1, 22.0)))


def spoiling(kind, delays_s, times=1000):
    """A radio on which the first messages of one type meet this fate."""

    def radio(now_s, sender, receiver, message):
        if not isinstance(message, kind) or radio.fired >= times:
            return [0.0]
        radio.fired += 1
        return delays_s

    radio.fired = 0
    return radio


def through_the_narrowing(bench, seconds=24):
    bench.run(seconds)
    assert not bench.collided and bench.hardest_mps2 <= 4 + 1e-6
    assert all(bench.lane_of(name) == 0 for name in bench.drivers)
    return sorted(bench.drivers, key=lambda name: -bench.of(name, "centre").real)


def test_the_truck_lets_the_car_in_once_asked():
    bench = Bench(SITE, "p2p", CAR_AND_TRUCK)
    assert through_the_narrowing(bench) == ["car", "truck"]
    talk = [type(message) for _, _, to, message in bench.sent if to]
    assert list(dict.fromkeys(talk)) == [Offer, Choice, Confirm]
    assert bench.counts["negotiations"] == bench.counts["agreements"] == 1


def test_the_truck_does_not_go_back_on_its_word():
    bench = Bench(SITE, "p2p", CAR_AND_TRUCK | {"truck": Put("truck", 0, 160, 25)})
    assert through_the_narrowing(bench) == ["car", "truck"]


def test_unasked_it_does_not():
    assert through_the_narrowing(Bench(SITE, "p2p", CAR_AND_TRUCK, negotiate=False)) == ["truck", "car"]


@pytest.mark.parametrize("kind", [Intent, Offer, Choice, Confirm])
@pytest.mark.parametrize(
    ("delays_s", "times"), [([], 1), ([0, 0.1, 2], 1000), ([0.7], 1)], ids=["lost once", "duplicated", "overtaken"]
)
def test_the_agreement_survives(kind, delays_s, times):
    radio = spoiling(kind, delays_s, times)
    assert through_the_narrowing(Bench(SITE, "p2p", CAR_AND_TRUCK, radio)) == ["car", "truck"]
    assert radio.fired


@pytest.mark.parametrize("kind", [Intent, Offer, Choice, Confirm])
@pytest.mark.parametrize("delays_s", [[], [6]], ids=["always lost", "always too late"])
def test_silence_is_not_consent(kind, delays_s):
    bench = Bench(SITE, "p2p", CAR_AND_TRUCK, radio := spoiling(kind, delays_s))
    order = through_the_narrowing(bench, 30)
    # With no Confirm the truck may still see the car's new plan, and make way for that unasked.
    assert order == ["truck", "car"] or kind is Confirm
    assert radio.fired and not bench.counts["agreements"]


@pytest.mark.parametrize("victim", CAR_AND_TRUCK)
@pytest.mark.parametrize("restarts", [True, False])
def test_a_party_that_forgets_or_freezes_after_agreeing_is_not_run_into(victim, restarts):
    bench = Bench(SITE, "p2p", CAR_AND_TRUCK)
    bench.run(10, until=lambda: bench.counts["agreements"]).run(3).frozen.add(victim)
    bench.run(0.5 if restarts else 20).boot(victim, incarnation=1)
    bench.assert_all_through()


@pytest.mark.parametrize("delays_s", [[], [0, 0.3, 2], [1]], ids=["lost", "duplicated", "late"])
def test_a_declined_offer_changes_nothing(delays_s):
    vehicles = CAR_AND_TRUCK | {"truck": Put("truck", 0, 120, 25)}  # Later it would like its room back, and asks.
    bench = Bench(SITE, "p2p", vehicles, radio := spoiling(Decline, delays_s))
    assert through_the_narrowing(bench) == ["car", "truck"]
    assert radio.fired and bench.counts["agreements"] == 1


def test_a_second_offer_is_declined_while_the_first_is_open():
    bench = Bench(SITE, "p2p", CAR_AND_TRUCK)
    bench.run(10, until=lambda: bench.types_sent()["Offer"])
    due_s, to, unicast, received = next(copy for copy in bench.on_air if isinstance(copy[3].message, Offer))
    bench.on_air.append((due_s, to, unicast, received._replace(sender="rival")))
    assert through_the_narrowing(bench, 19) == ["car", "truck"]
    assert [type(message) for _, _, to, message in bench.sent if to == "rival"] == [Decline]


@pytest.mark.parametrize("delays_s", [[0], [], [1.5]], ids=["prompt", "lost", "late"])
def test_three_abreast_sort_themselves_into_two_lanes(delays_s):
    vehicles = {name: Put("car", lane, 50, 30) for lane, name in enumerate("abc")}
    site = Narrowing(lanes=3, length=500, length_after=100).build()
    bench = Bench(site, "p2p", vehicles, spoiling(Intent, delays_s)).assert_all_through()
    assert bench.hardest_mps2 <= 4 + 1e-6


@pytest.mark.parametrize(("protocol", "crashes"), [("p2p", False), ("coop-basic", True)])
def test_plans_made_at_once_for_one_gap_crash_only_under_coop_basic(protocol, crashes):
    vehicles = {f"car{lane}": Put("car", lane, 20, 33) for lane in (0, 2)}
    vehicles |= {f"slow{lane}": Put("truck", lane, 160, 22, speed_factor=0.6) for lane in (0, 2)}
    bench = Bench(Highway(lanes=3).build(), protocol, vehicles)
    bench.frozen.update(("slow0", "slow2"))
    assert bool(bench.run(15).collided) == crashes


def test_coop_basic_halves_its_depth_and_then_asks_the_nearest_to_drop_its_plan():
    vehicles = {"slow": Put("truck", 0, 100, 15, speed_factor=0.42), "fast": Put("car", 0, 20, 25)}
    bench = Bench(Highway(lanes=1).build(), "coop-basic", vehicles).run(10)
    bench.boot("fast", incarnation=1)  # Its new plan outlasts the truck's, and goes on through the truck.
    bench.run(25)
    asked = [(sender, to) for _, sender, to, message in bench.sent if type(message).__name__ == "DropPlan"]
    assert ("slow", "fast") in asked
    assert bench.counts["astar_runs"] >= 4 * len(asked)


def offer(talk, until_s=3.0):
    return Offer(talk, until_s, [Candidate(PLAN, 2.0), Candidate(PLAN, 0.0)])


def test_of_two_offers_that_cross_that_of_the_lower_id_stands():
    negotiation = {name: Negotiation(name) for name in "ab"}
    negotiation["a"].offer("b", offer(1), 1)
    negotiation["b"].offer("a", offer(7), 1)
    refusal = Action()
    assert not negotiation["a"].wants_answer("b", offer(7), 0.0, refusal)
    assert negotiation["b"].wants_answer("a", offer(1), 0.0, Action())
    assert refusal.outbox == [("b", Decline(7))]


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(1, 3), st.booleans()), max_size=30))
def test_in_any_order_an_answerer_is_bound_to_one_at_a_time_and_never_chooses_twice(events):
    negotiation, action, taken = Negotiation("z"), Action(), []
    for number, (peer, talk, confirms) in enumerate(events):
        bound = negotiation.exchange
        if confirms:
            if negotiation.take(peer, Confirm(talk, Intent(1, 0.0, PLAN, {}))):
                assert (bound.peer, bound.offer.talk) == (peer, talk)
                taken.append((peer, talk))
        elif negotiation.wants_answer(peer, offer(talk), 0.0, action):
            assert not bound or bound.peer == peer
            negotiation.answer(peer, offer(talk), Choice(talk, 1, number, PLAN), 1, action)
    choices = {(to, said.talk, said.version) for to, said in action.outbox if isinstance(said, Choice)}
    assert len(choices) == len({choice[:2] for choice in choices})
    assert len(taken) == len(set(taken))


def test_an_old_intent_that_arrives_late_acknowledges_nothing():
    known_plans = KnownPlans(stale_after_s=4)
    known_plans.hear("b", Intent(2, 1.0, PLAN, {}), 1.1)
    known_plans.hear("b", Intent(1, 0.5, PLAN, {"a": 5}), 1.2)
    assert not known_plans.has_acknowledged("b", "a", 5)
    known_plans.hear("b", Intent(2, 2.0, PLAN, {"a": 5}), 2.1)
    assert known_plans.has_acknowledged("b", "a", 5) and not known_plans.has_acknowledged("b", "a", 6)


@pytest.mark.parametrize("steps", [[], [[2, 10.0]], [[0, -1.0]], [[0, float("nan")]], [[0, 10.0]] * 21])
def test_an_impossible_plan_does_not_decode(steps):
    with pytest.raises(msgspec.ValidationError):
        msgspec.msgpack.decode(msgspec.msgpack.encode([0.0, 0, 0.0, 4.5, 10.0, steps]), type=ManoeuvrePlan)


def test_a_trajectory_keeps_to_its_plan():
    plan = ManoeuvrePlan(1.3, 0, 10.0, 4.5, 20.0, ((0, 23.0), (1, 17.0), (0, 17.0)))
    for time_s in (1.3, 2.0, 3.0, 4.4, 9.0):
        distance_m, speed_mps = plan.at(time_s)
        assert plan.trajectory(100.0).at(time_s) == pytest.approx((100 + distance_m, speed_mps), abs=0.05)


def test_the_digest_is_the_same_in_every_placement():
    values = {"road.length": 300, "road.length_after": 50, "traffic.interval": 2, "radio.loss": 0.2}
    scenario = Scenario.load("narrowing-2-1", values, protocol="p2p", duration=8)
    summaries = [run(scenario, placement=placement).summary for placement in ("inline", "process")]
    assert summaries[0]["digest"] == summaries[1]["digest"]
    assert summaries[0]["counts"]["astar_runs"] > 0


def column(radio):
    cars = {f"c{number}": Put("car", number % 2, 200 - 45 * number, 30) for number in range(4)}
    return Bench(Highway(length=3000).build(), "p2p", cars, radio)


def planners(bench):
    newest = {sender: message for _, sender, _, message in bench.sent if isinstance(message, Intent)}
    return sum(intent.plan is not None for intent in newest.values())


@pytest.mark.parametrize(("loss", "planning"), [(0, 4), (0.7, 0), (1, 0)])
def test_vehicles_plan_only_while_they_hear_their_neighbours_well(loss, planning):
    draws = random.Random(1)
    assert planners(column(lambda *_: [] if draws.random() < loss else [0.0]).run(12)) == planning


def test_they_stop_planning_in_a_blackout_and_begin_again_after_it():
    bench = column(lambda now_s, *_: [] if 8 < now_s < 18 else [0.0])
    assert [planners(bench.run(seconds)) for seconds in (8, 10, 20)] == [4, 0, 4]


def test_one_whose_plan_finds_no_gap_asks_for_one_and_does_not_stop_at_the_end_of_its_lane():
    trucks = {f"t{number}": Put("truck", 0, 330 - 32 * number, 25) for number in range(9)}
    bench = Bench(SITE, "p2p", trucks | {"it": Put("truck", 1, 230, 25)}, negotiate=False)
    bench.run(25, until=lambda: bench.lane_of("it") == 0)
    assert bench.lane_of("it") == 0 and bench.of("it", "least_speed_mps") > 10


@pytest.mark.parametrize(("table", "initial"), [(MODES, Mode.SENSORS_ONLY), (PHASES, Phase.IDLE)])
def test_the_page_shows_the_states(table, initial):
    page = Path(__file__).parents[2] / "docs" / "protocols" / "p2p.md"
    assert StateMachine(table, initial).mermaid() in page.read_text(encoding="utf-8")


def test_word_of_a_poor_radio_is_passed_on_and_runs_out():
    lossy, told = Reception(), Reception()
    lossy.watch({"a"})
    for second in range(0, 20, 2):
        lossy.hear("a", Intent(1, second, None, {}, second), second)
    assert lossy.is_poor(18, 0.3)
    told.hear("far", Intent(1, 19, None, {}, 0, lossy.poor_s), 19)
    assert [told.is_poor(now_s, 0.3) for now_s in (19, 107, 109)] == [True, True, False]
