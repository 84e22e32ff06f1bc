"""Human drivers: who they are, how they drive, and which protocols serve them."""

import csv
import statistics

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build import prepare
from roadtalk.protocols import Action, JunctionAgent, Protocol, Settings
from roadtalk.protocols.claim_ack import ClaimAck
from roadtalk.world.inputs.errors import InputError
from support.runs import assert_safe_and_drained, staged

ALIKE = {"humans.speed_spread": 0, "humans.reaction_spread": 0}
SHORT = {"road.arm_length": 100, "step": 0.2}


def trips_of(values):
    return prepare(Scenario.load("crossroads", {"duration": 1200} | values), "inline").trips


def delays_of(scenario):
    delays_s = {}
    summary = run(scenario, placement="inline").summary
    assert_safe_and_drained(summary)
    for lane in summary["by_entry_lane"].values():
        delays_s[lane["entry"]] = lane["delay_s"]["mean"]
    return delays_s


def test_a_higher_share_keeps_the_trips_and_converts_more_of_them():
    none, few, many = (trips_of({"traffic.human": share}) for share in (0, 0.2, 0.6))
    assert sum(trip.human for trip in few) / len(few) == pytest.approx(0.2, abs=0.06)
    assert sum(trip.human for trip in many) / len(many) == pytest.approx(0.6, abs=0.06)
    for plain, low, high in zip(none, few, many, strict=True):
        assert (high.id, high.depart_s, high.roads, high.kind) == (plain.id, plain.depart_s, plain.roads, plain.kind)
        assert low == (high if low.human else plain)


def test_drivers_differ_in_speed_and_reaction_time():
    trips = trips_of({"traffic.human": 1})
    factors = [trip.speed_factor for trip in trips]
    assert 0.8 <= min(factors) < max(factors) <= 1.2
    assert statistics.stdev(factors) == pytest.approx(0.088, abs=0.01)  # Of a normal that is cut off at 2 sigmas.
    assert statistics.median(trip.driver.reaction_s for trip in trips) == pytest.approx(0.75, abs=0.05)


def test_a_marked_type_is_always_human():
    assert {(trip.type_name, trip.human) for trip in trips_of({"vehicles.van.human": True})} == {
        ("van", True),
        ("car", False),
    }


def test_a_marked_type_that_no_vehicle_has_is_warned_of_and_refuses_nothing():
    with pytest.warns(UserWarning, match="vehicles.bus is human, but no vehicle has that type"):
        assert trips_of({"vehicles.bus.human": True, "protocol": "reservation", "duration": 30})


def test_listed_trips_can_be_human():
    listed = [{"id": "a", "roads": ["south-in", "north-out"]}]
    assert trips_of({"trips": listed, "traffic.human": 1, "duration": 10})[0].human


def test_a_human_gives_way_to_the_right(tmp_path):
    spawns = {"south": ["0,car,straight"], "east": ["0.5,car,straight"]}
    delays_s = delays_of(staged(tmp_path, spawns, "crossroads", {"traffic.human": 1} | ALIKE | SHORT, protocol="gsd"))
    assert delays_s["east"] < 0.5 < 2 < delays_s["south"]


def test_a_human_waits_at_red_and_moves_off_one_reaction_time_after_green(tmp_path):
    spawns = {"south": ["0,car,straight"], "east": ["0,car,straight"]}
    scenario = staged(tmp_path, spawns, "crossroads", {"traffic.human": 1} | ALIKE | SHORT, protocol="signal")
    quick_s, slow_s = (max(delays_of(scenario.replace({"humans.reaction_time": t})).values()) for t in (0, 2))
    assert quick_s > 5
    assert slow_s - quick_s == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("protocol", ["priority", "gsd", "claim-ack"])
def test_humans_and_connected_vehicles_share_a_junction(tmp_path, protocol):
    spawns = {"south": ["0,car,left"], "north": ["0,van,straight"], "east": ["0,car,left"], "west": ["1,van,left"]}
    scenario = staged(tmp_path, spawns, "crossroads", {"vehicles.van.human": True} | SHORT, protocol=protocol)
    result = run(scenario, placement="inline", out=tmp_path / "run")
    assert_safe_and_drained(result.summary)
    arrived = {name: group["vehicles"]["arrived"] for name, group in result.summary["by_driver"].items()}
    assert arrived == {"connected": 2, "human": 2}
    with (result.folder / "vehicles.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {(row["type"], row["driver"]) for row in rows} == {("car", "connected"), ("van", "human")}
    on_the_air = {*result.messages["sender"], *result.messages["receiver"]}
    assert not on_the_air & {row["vehicle"] for row in rows if row["driver"] == "human"}


@pytest.mark.parametrize("protocol", ["reservation", "tiles", "queue", "polling"])
def test_a_safe_protocol_that_cannot_serve_humans_is_refused(protocol):
    with pytest.raises(
        InputError, match=f"traffic.human: {protocol} cannot serve human drivers; use reservation-light"
    ):
        trips_of({"protocol": protocol, "traffic.human": 0.001, "duration": 10})


class Waiter(JunctionAgent[Settings]):
    def act(self, sight, inbox):
        action = Action(wake_s=sight.now_s + 1)
        action.broadcast(ClaimAck.messages[1]("j1", 1))
        return action


class NeverGoes(Protocol):
    vehicle, messages = Waiter, ClaimAck.messages


def test_waiting_beside_a_human_is_not_put_down_to_the_radio(tmp_path):
    spawns = {"south": ["0,car,straight", "3,van,straight"]}
    scenario = staged(tmp_path, spawns, "crossroads", {"vehicles.van.human": True} | SHORT, protocol=NeverGoes)
    with pytest.warns(UserWarning, match="NeverGoes cannot serve human drivers; use claim-ack .*serves_humans"):
        assert run(scenario, placement="inline").verdict == "deadlock"
