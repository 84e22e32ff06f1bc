"""A vehicle takes the detour that an app asks for, but only where no grant depends on its way."""

import pytest

from roadtalk.launch import RunFailed, Scenario, run
from roadtalk.protocols import Action, App, Command, JunctionAgent, Opening, Protocol, VehicleApp
from support.erratic import Erratic
from support.runs import assert_safe_and_drained, summary_of
from support.sumo_files import connect, edge, write_case

BYPASS = ("approach", "bypass-1", "bypass-2", "bypass-3", "exit")
SMALL_BYPASS = {"layout": "bypass", "approach_length": 150, "main_length": 80, "offset": 80, "exit_length": 60}
STRAIGHT = ("west1>j1-1", "j1-1>j2-1", "j2-1>east1")


def asking(from_s=0.0, **wish):
    """An app that gives one command from a time on. A restarted one gives none."""

    class Asks(VehicleApp):
        def act(self, sight, inbox):
            if sight.now_s < from_s:
                return Action(wake_s=from_s)
            return Action(None if self.node.restarted else Command(**wish))

    return type("Asking", (App,), {"vehicle": Asks})


def on_bypass(app=None, **keys):
    values = {
        "road": SMALL_BYPASS,
        "traffic": {"interval": 10, "mix": {"car": 1}},
        "duration": 1,
        "protocol": "priority",
    }
    return Scenario.from_dict(values).replace({"apps": [app] if app else [], **keys})


def on_grid(app, roads=STRAIGHT, **keys):
    road = {"columns": 2, "rows": 2, "block_length": 100}
    return Scenario.load("grid", road=road, trips=[{"id": "v1", "roads": roads}], apps=[app], duration=1).replace(keys)


def outcome(scenario, folder):
    result = run(scenario, placement="inline", out=folder / "run")
    assert_safe_and_drained(result.summary)
    return result


def driven(result):
    """The roads that the only vehicle drove."""
    lanes = dict.fromkeys(result.trajectories["lane"])
    return tuple(dict.fromkeys(lane.rpartition("_")[0] for lane in lanes if lane.count("_") == 1))


def events(result, kind):
    rows = zip(*(result.events[column] for column in ("time_s", "kind", "detail")), strict=True)
    return [(at_s, text) for at_s, own, text in rows if own == kind]


@pytest.mark.parametrize("wish", [{"avoid": ("main",)}, {"route": BYPASS}])
def test_a_detour_is_driven_recorded_and_counted_as_delay(wish, tmp_path):
    result = outcome(on_bypass(asking(**wish)), tmp_path)
    assert driven(result) == BYPASS
    assert events(result, "reroute") == [(0.0, "after approach, by bypass-1 bypass-2 bypass-3 in place of main")]
    planned = run(on_bypass(), placement="inline").summary
    assert (result.summary["rerouted"], planned["rerouted"]) == (1, 0)
    longer_s = result.summary["trip_s"]["mean"] - planned["trip_s"]["mean"]
    assert longer_s > 160 / 13.9
    assert result.summary["delay_s"]["mean"] == pytest.approx(longer_s, abs=0.3)


def test_an_unfinished_detour_is_delay_too():
    summary = run(on_bypass(asking(avoid=("main",)), drain=16), placement="inline").summary
    assert summary["vehicles"]["on_road"] == 1
    assert summary["delay_s"]["mean"] > 10  # It is about as far from its end as when it set out.


def test_a_road_with_no_way_round_does_not_keep_it_from_avoiding_another(tmp_path):
    assert driven(outcome(on_bypass(asking(avoid=("exit", "main"))), tmp_path)) == BYPASS


@pytest.mark.parametrize("wish", [{"avoid": ("main",)}, {"route": BYPASS}])
def test_it_does_not_turn_off_where_it_is_too_near_to_stop(wish, tmp_path):
    result = outcome(on_bypass(asking(7.5, **wish)), tmp_path)
    assert driven(result) == ("approach", "main", "exit")
    assert result.summary["counts"].get("routes_not_taken", 0) == ("route" in wish)


def test_a_restarted_node_carries_on_along_the_detour(tmp_path):
    restart = {"kind": "restart", "node": "v1", "at": 2}
    assert driven(outcome(on_bypass(asking(avoid=("main",)), faults=[restart]), tmp_path)) == BYPASS


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack"])
def test_a_vehicle_keeps_the_way_that_it_was_granted(protocol, tmp_path):
    result = outcome(on_grid(asking(1.5, avoid=STRAIGHT[1:2]), protocol=protocol), tmp_path)
    assert (driven(result), result.summary["rerouted"]) == (STRAIGHT, 0)


def test_it_reroutes_beyond_a_junction_without_asking_there_again(tmp_path):
    roads = ("west1>j1-1", "j1-1>j2-1", "j2-1>j2-2", "j2-2>j2-3", "j2-3>north2")
    result = outcome(on_grid(asking(1.5, avoid=roads[2:3]), roads, road={"columns": 3, "rows": 3}), tmp_path)
    table = result.messages
    first = [kind for kind, to in zip(table["type"], table["receiver"], strict=True) if to == "supervisor-j1-1"]
    assert events(result, "reroute")[0][0] == 1.5
    assert (roads[2] in driven(result), first.count("Request")) == (False, 1)


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack", "priority"])
def test_one_that_waits_at_the_hold_point_with_no_grant_turns_off(protocol, tmp_path):
    trips = [
        {"id": "v1", "roads": STRAIGHT, "depart": 1},
        {"id": "stuck", "roads": STRAIGHT[1:], "position": 2, "limit_share": 0.1},
    ]
    keys = {"trips": trips, "faults": [{"kind": "breakdown", "node": "stuck"}], "tow_after": 30, "protocol": protocol}
    result = outcome(on_grid(asking(15, avoid=STRAIGHT[1:2]), **keys), tmp_path)
    assert events(result, "reroute")[0][0] == 15
    assert result.summary["vehicles"]["arrived"] == 1


def test_an_agent_that_knows_nothing_of_detours_keeps_its_crossing(tmp_path):
    class Remembers(JunctionAgent):
        first = None

        def act(self, sight, inbox):
            self.first = self.first or sight.crossing(self.leg)
            assert sight.crossing(self.leg) is self.first
            near = self.first.hold_m - sight.odometer_m < 20
            return Action(Command(openings=(Opening(self.first.hold_m),) * near), wake_s=sight.now_s + 0.5)

    class Old(Protocol):
        vehicle = Remembers

    roads = ("west1>j1-1", "j1-1>j2-1", "j2-1>j3-1", "j3-1>east1")
    keys = {"protocol": Old, "road": {"columns": 3, "block_length": 150}}
    result = outcome(on_grid(asking(1, avoid=roads[1:3]), roads, **keys), tmp_path)
    assert (roads[1] in driven(result), roads[2] in driven(result)) == (True, False)


@pytest.mark.parametrize(
    ("wish", "complaint"),
    [
        (
            {"avoid": ("mian",)},
            "Asks gave a command whose `avoid` is not valid: unknown road 'mian'; did you mean 'main'",
        ),
        ({"avoid": "main"}, "`avoid` is a tuple of road ids"),
        ({"route": ("approach", "bypass-2", "exit")}, "no way leads from 'approach' to 'bypass-2'"),
        ({"route": BYPASS[:-1]}, "it ends on 'bypass-3', and must end on the vehicle's last road, 'exit'"),
        ({"route": BYPASS[1:]}, "it starts on 'bypass-1', which is not on the vehicle's route"),
    ],
)
def test_a_bad_wish_is_the_authors_error(wish, complaint):
    with pytest.raises(RunFailed, match=complaint) as failure:
        run(on_bypass(asking(**wish)), placement="inline")
    assert "test_rerouting.py" in str(failure.value)


def test_a_map_that_was_not_fitted_to_detours_has_none():
    unfitted = {"detours.prepare": False}
    assert run(on_bypass(asking(avoid=("main",)), **unfitted), placement="inline").summary["rerouted"] == 0
    with pytest.raises(RunFailed, match="not fitted to the turn from 'approach' to 'bypass-1'; set detours"):
        run(on_bypass(asking(route=BYPASS), **unfitted), placement="inline")


def test_mesoscopic_surroundings_are_warned_of():
    keys = {"surroundings.model": "mezzo", "focus.junctions": ["merge"]}
    with pytest.warns(UserWarning, match="nobody reroutes in a run with mesoscopic surroundings"):
        summary = run(on_bypass(asking(avoid=("main",)), **keys), placement="inline").summary
    assert (summary["vehicles"]["arrived"], summary["rerouted"]) == (1, 0)


def diamond(name, x_m, ends):
    """A straight road, and a longer way beside it."""
    first, last = ends
    return (
        edge(name, ends, [(x_m + 10, 0), (x_m + 90, 0)])
        + edge(f"{name}-up", (first, name), [(x_m + 7, 7), (x_m + 43, 43)])
        + edge(f"{name}-down", (name, last), [(x_m + 57, 43), (x_m + 93, 7)])
        + connect(f"{name}-up", f"{name}-down")
    )


DIAMONDS = (
    edge("in", "pq", [(-100, 0), (-10, 0)])
    + diamond("a", 0, "qr")
    + edge("link", "rs", [(110, 0), (150, 0)])
    + diamond("b", 160, "st")
    + edge("out", "tu", [(270, 0), (330, 0)])
    + "".join(connect(*pair) for pair in [("in", "a"), ("in", "a-up"), ("a", "link"), ("a-down", "link")])
    + "".join(connect(*pair) for pair in [("link", "b"), ("link", "b-up"), ("b", "out"), ("b-down", "out")])
)


@pytest.mark.parametrize(
    ("via", "stop", "dwell_s"), [('via="b"', "", 0), ("", '<stop lane="b_0" endPos="40" duration="6"/>', 6)]
)
def test_a_detour_keeps_to_stops_and_via_points(via, stop, dwell_s, tmp_path):
    case = write_case(tmp_path, f'<trip id="v" depart="0" from="in" to="out" {via}>{stop}</trip>', DIAMONDS, end="1")
    scenario = Scenario.load(case, apps=[asking(avoid=("a", "b"))], protocol="priority")
    with pytest.warns(UserWarning, match=r"Asking may reroute, so the map is fitted to more turns \(6\)"):
        result = outcome(scenario, tmp_path)
    assert driven(result) == ("in", "a-up", "a-down", "link", "b", "out")
    table = result.trajectories
    standing = [lane for lane, speed_mps in zip(table["lane"], table["speed_mps"], strict=True) if speed_mps < 0.1]
    assert standing.count("b_0") * 0.1 == pytest.approx(dwell_s, abs=0.5)


def test_random_detours_and_slowing_are_safe_on_two_lanes():
    road = {"columns": 2, "rows": 2, "block_length": 130, "lanes": 2}
    summary = summary_of("grid", road=road, apps=[Erratic], duration=6, traffic={"rate": 400})
    assert_safe_and_drained(summary)
    assert summary["rerouted"] >= 3
