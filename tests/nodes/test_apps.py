import json
import warnings

import pytest

from roadtalk.launch import InputError, Scenario, run, sweep
from roadtalk.launch.commands.options import load_scenario
from roadtalk.launch.scenario.build import prepare
from roadtalk.launch.viewer.form import Draft, check
from roadtalk.protocols import Action, App, Command, LaneAgent, Message, Protocol, VehicleApp
from roadtalk.protocols.signal import Phase
from roadtalk.results.journal.stream import Journal
from support.apps import Dither, Limit
from support.runs import command_line

ALONE = [{"id": "car", "roads": ["south-in", "north-out"]}]


def speeds_mps(folder):
    """Of the first vehicle, by how far north it is."""
    rows = [row for chunk in Journal(folder).chunks() for states in chunk.states for row in states.table[:1]]
    return [(float(row["y_m"]), float(row["speed_mps"])) for row in rows]


def alone(folder, protocol, **settings):
    scenario = Scenario.load("crossroads", protocol=protocol, trips=ALONE, apps=[Limit], radio={"loss": 0})
    summary = run(scenario.replace(settings={"Limit": settings}), placement="inline", out=folder).summary
    assert (summary["verdict"], summary["vehicles"]["arrived"]) == ("ok", 1)
    return summary, speeds_mps(folder)


def talker(word, **attributes):
    """An app that broadcasts a message called Ping, and counts what it hears."""

    class Ping(Message, frozen=True):
        word: str

    class Talker(VehicleApp):
        def act(self, sight, inbox):
            action = Action(wake_s=sight.now_s + 1)
            action.broadcast(Ping(word))
            for mail in inbox:
                action.count(f"{word} heard {getattr(mail.message, 'word', type(mail.message).__name__)}")
            return action

    return type(word, (App,), {"vehicle": Talker, "messages": (Ping,), **attributes})


def counts(*apps, **keys):
    return run(Scenario.load("crossroads", apps=list(apps), stop_at=15, **keys)).summary["counts"]


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack"])
def test_a_passage_is_planned_within_the_limit_of_an_app(tmp_path, protocol):
    _, speeds = alone(tmp_path, protocol, speed=6)
    assert all(5 < speed_mps < 6.3 for y_m, speed_mps in speeds if y_m > -100)


def test_a_limit_waits_until_a_granted_passage_is_over(tmp_path):
    summary, speeds = alone(tmp_path, "reservation", speed=0, from_m=120, seconds=20)
    assert summary["messages"]["by_type"]["Request"] == 1
    assert all(speed_mps > 10 for y_m, speed_mps in speeds if y_m < 15)
    assert min(speed_mps for _, speed_mps in speeds) == 0


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack", "priority", "queue", "tiles"])
def test_a_vehicle_that_an_app_stops_goes_on_when_it_is_let_go(tmp_path, protocol):
    _, speeds = alone(tmp_path, protocol, speed=0, seconds=15)
    assert max(y_m for y_m, speed_mps in speeds if speed_mps == 0) < -100


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack", "priority"])
def test_a_vehicle_that_an_app_holds_at_the_line_claims_nothing(protocol):
    class Holder(VehicleApp):
        def act(self, sight, inbox):
            return Action(Command(stop_at_m=sight.path.crossings[0].hold_m - 1))

    class Hold(App):
        vehicle, reroutes = Holder, False

    result = run(Scenario.load("crossroads", protocol=protocol, trips=ALONE, apps=[Hold], stop_at=25))
    assert result.summary["vehicles"]["on_road"] == 1
    assert not {"Claim", "Request"} & result.summary["messages"]["by_type"].keys()


@pytest.mark.parametrize("protocol", ["p2p", "safe-distance"])
def test_a_lane_protocol_gives_up_its_trajectory_for_the_limit_of_an_app(tmp_path, protocol):
    scenario = Scenario.load("highway", protocol=protocol, only=["v1"], stop_at=14, duration=5, apps=[Limit])
    run(scenario.replace(settings={"Limit": {"speed": 10, "from_m": 150}}), placement="inline", out=tmp_path)
    speeds = [speed_mps for _, speed_mps in speeds_mps(tmp_path)]
    assert max(speeds) > 20 and speeds[-1] == pytest.approx(10)


def test_a_crawling_vehicle_gets_its_passage_and_does_not_crawl_through(tmp_path):
    _, speeds = alone(tmp_path, "reservation", speed=1.5, seconds=110)
    assert all(speed_mps > 3.5 for y_m, speed_mps in speeds if 0 < y_m < 8)


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack", "signal"])
def test_vehicles_that_slow_at_random_all_get_through(protocol):
    scenario = Scenario.load("crossroads", protocol=protocol, apps=[Dither], duration=15, traffic={"rate": 600})
    summary = run(scenario, placement="inline").summary
    assert summary["verdict"] == "ok"
    assert summary["vehicles"]["arrived"] == summary["vehicles"]["demanded"] > 5


def test_an_app_hears_only_its_own_messages_even_if_another_has_the_same_name():
    heard = {name for name in counts(talker("A"), talker("B")) if "heard" in name}
    assert heard == {"A heard A", "B heard B"}


def test_an_app_hears_the_types_that_it_listens_to():
    first = talker("A")
    found = counts(first, talker("B", listens_to=(*first.messages, Phase)), protocol="signal")
    assert {name for name in found if "heard" in name} == {"A heard A", "B heard A", "B heard B", "B heard Phase"}


def test_an_app_reads_the_state_of_one_that_it_needs():
    class Reader(VehicleApp):
        def act(self, sight, inbox):
            glosa = self.node.app("glosa")
            return Action(counts={"read": int(glosa is self.node.app(type(glosa)) and glosa.advised_mps > 0)})

    class Reading(App):
        vehicle, needs = Reader, ("glosa",)

    assert counts(Reading)["read"] > 0


def equipped(values):
    setup = prepare(Scenario.load("crossroads", values, apps=["glosa"], duration=600), "inline")
    return {trip.id for trip in setup.trips if setup.nodes.apps.of_vehicle(trip.id, 1)}


def test_a_share_or_a_glob_chooses_the_vehicles():
    everybody, some, more = (equipped({"equipped.glosa.share": share}) for share in ("100%", "30%", "60%"))
    assert some < more < everybody
    assert len(some) / len(everybody) == pytest.approx(0.3, abs=0.1)
    assert equipped({"equipped.glosa.vehicles": ["v?", "v20"]}) == {f"v{n}" for n in (*range(1, 10), 20)}
    assert equipped({"radio.unequipped": 1}) == set()


def test_the_flag_adds_to_the_apps_of_the_scenario(tmp_path):
    (path := tmp_path / "mine.toml").write_text('apps = ["glosa"]', encoding="utf-8")
    name = Scenario.load("crossroads", apps=[Limit])["apps"][0]
    scenario = load_scenario(str(path), ["settings.Limit.speed=3"], [name])
    assert (scenario["apps"], scenario["settings.Limit.speed"]) == (["glosa", name], 3)


def test_a_protocol_from_a_notebook_cell_runs_inline_and_on_single_lanes():
    class Counter(LaneAgent):
        def act(self, sight, inbox):
            return Action(counts={"wakes": 1})

    class Counting(Protocol):
        vehicle = Counter

    scenario = Scenario.load("crossroads", protocol=Counting, stop_at=10)
    summary = run(scenario).summary
    assert (summary["protocol"], summary["placement"]) == ("claim-ack+Counting", "inline")
    assert summary["counts"]["wakes"] > 0
    with pytest.raises(InputError, match="Counting was defined in a notebook"):
        run(scenario, placement="process")


def test_a_sweep_varies_apps_from_a_notebook_cell():
    result = sweep(Scenario.load("crossroads", stop_at=8), {"apps": [[], [talker("A")]]}, progress=False)
    assert [row["error"] or "" for row in result.runs] == ["", ""]
    assert result.runs[0]["digest"] != result.runs[1]["digest"]


def warnings_of(source, values):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepare(Scenario.load(source, values), "inline")
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("source", "values", "words"),
    [
        ("crossroads", {"settings.signal.green": 9}, "signal does not run here"),
        ("crossroads", {"settings.mobil.politeness": 0.9}, "mobil does not run here"),
        ("crossroads", {"settings.glosa.distance": 90}, "glosa does not run here"),
        ("crossroads", {"equipped.glosa.share": 0.5}, "glosa is not among `apps`"),
        ("crossroads", {"apps": ["glosa"], "equipped.glosa.vehicles": "bus*"}, "matches no vehicle"),
        ("crossroads", {"backhaul.loss": 0.5}, "[backhaul] changes nothing"),
    ],
)
def test_keys_that_change_nothing_are_warned_of(source, values, words):
    (warning,) = warnings_of(source, values)
    assert words in warning


def test_defaults_and_the_settings_of_a_built_in_scenario_are_not_warned_of(tmp_path):
    (path := tmp_path / "saved.toml").write_text(
        Scenario.load("crossroads", apps=["glosa"]).to_toml(), encoding="utf-8"
    )
    assert warnings_of(path, {"protocol": "priority", "apps": []}) == []
    assert warnings_of(path, None) == warnings_of("platoon", {"protocol": "mobil"}) == []


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"apps": ["signal"]}, "signal is a protocol, not an app"),
        ({"protocol": "glosa"}, "glosa is an app, not a protocol"),
        ({"equipped.glossa.share": 0.5}, "did you mean 'glosa'"),
        ({"apps": [talker("A", needs=("B",)), talker("B", needs=("A",))]}, "A needs B needs A"),
        ({"apps": [talker("A"), talker("A")]}, "rename one of the classes"),
    ],
)
def test_bad_keys_of_apps_are_refused(values, complaint):
    with pytest.raises(InputError, match=complaint):
        Scenario.load("crossroads", values)


def test_the_viewers_form_switches_an_app_on_and_sets_its_share(tmp_path):
    draft = Draft(values={"apps.glosa": True, "equipped.glosa.share": "40%", "settings.glosa.distance": "90"})
    form = check(draft, {"crossroads": Scenario.load("crossroads")}, tmp_path)
    assert form.errors == {}
    assert [form.scenario[key] for key in ("apps", "equipped.glosa.share", "settings.glosa.distance")] == [
        ["glosa"],
        0.4,
        90,
    ]


def test_an_installed_app_is_found_by_its_entry_point(tmp_path, monkeypatch):
    (info := tmp_path / "limits-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: limits\nVersion: 1.0\n", encoding="utf-8")
    (info / "entry_points.txt").write_text("[roadtalk.apps]\nlimit = support.apps:Limit\n", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    scenario = Scenario.load("crossroads", {"settings.limit.speed": 2}, apps=["limit"], trips=ALONE, stop_at=5)
    assert run(scenario, placement="inline", out=tmp_path / "run").summary["apps"] == ["limit"]
    assert speeds_mps(tmp_path / "run")[-1][1] == 2
    assert {"name": "limit", "sides": ["vehicle"], "description": ""} in json.loads(command_line("list", "--json")[1])[
        "apps"
    ]
