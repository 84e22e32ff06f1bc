import json
import time

import pytest

from roadtalk.launch import InputError, Scenario
from roadtalk.launch.scenario.build_world import stage
from roadtalk.launch.scenario.loader import built_in_names
from roadtalk.launch.viewer import fields
from roadtalk.launch.viewer.form import Draft, Upload, check
from roadtalk.launch.viewer.live_server import LiveServer
from roadtalk.protocols import registry
from support.viewing import ask, fetch, served


@pytest.fixture
def form(tmp_path):
    scenarios = {"merge": Scenario.load("merge")}
    return lambda values=None, **more: check(Draft(values=values or {}, **more), scenarios, tmp_path)


def test_hewitts_merge_can_be_set_up(form):
    road = {"angle": 30, "target_speed_limit": 25, "merge_speed_limit": 15}
    road |= {"target_lead_in": 200, "merge_lead_in": 120, "lead_out": 90}
    values = {"traffic.rate": 1000} | {f"road.{key}": value for key, value in road.items()}
    checked = form({key: str(value) for key, value in values.items()} | {"protocol.junction": "claim"})
    assert checked.errors == {}
    assert {key: checked.scenario[key] for key in values} == values
    assert checked.scenario.protocols["junction"] == "claim"
    assert any(field.key.startswith("settings.claim.") for field in checked.fields)


@pytest.mark.parametrize("name", built_in_names())
def test_every_field_takes_the_value_that_it_shows(name):
    scenario = Scenario.load(name)
    shown = {field.key: field.value for field in fields.key_fields(scenario) if field.value != ""}
    again = scenario.replace(shown)
    assert {field.key: field.value for field in fields.key_fields(again) if field.value != ""} == shown


def test_each_error_stands_beside_its_own_field(form):
    checked = form({"radio.loss": "150%", "road.angle": "steep", "warmup": "500", "seed": "7"})
    assert checked.errors.keys() == {"radio.loss", "road.angle", "warmup"}
    assert checked.errors["road.angle"] == "'steep' is not a number"
    assert checked.scenario["seed"] == 7


def test_a_radio_preset_fills_the_fields_which_can_then_be_adjusted(form):
    chosen = form(values={"radio.preset": "dsrc", "radio.power": "13"})
    radio = chosen.scenario.keys.radio
    assert (radio.model, radio.power, radio.loss, chosen.errors) == ("802.11p", 13, 0, {})
    assert "unknown preset" in form(values={"radio.preset": "5g"}).errors["radio.preset"]


def test_an_optional_field_can_be_emptied(form):
    assert form({"road.merge_lead_in": " "}).errors == {}
    assert form({"road.angle": ""}).errors.keys() == {"road.angle"}


def test_the_page_can_name_neither_code_nor_files(form, tmp_path):
    code, schedule = tmp_path / "own.py", tmp_path / "own.csv"
    code.write_text(f"open({str(tmp_path / 'imported')!r}, 'w').close()")
    schedule.write_text("time_s\n1\n")
    values = dict.fromkeys(("protocol.junction", "protocol", "junctions.j1"), f"{code}:Own")
    values |= dict.fromkeys(("traffic.schedule.merge", "road.file", "base"), str(schedule))
    checked = form(values)
    assert checked.errors.keys() == values.keys()
    assert checked.scenario.to_dict() == form().scenario.to_dict()
    assert not (tmp_path / "imported").exists()
    with pytest.raises(InputError, match="unknown scenario"):
        form(scenario=str(schedule))


def test_a_protocol_that_cannot_be_loaded_is_left_out(form, monkeypatch):
    monkeypatch.setattr(registry, "BUILT_IN", {"broken": "missing:Missing", **registry.BUILT_IN})
    with pytest.warns(UserWarning, match="protocol broken is left out"):
        offered = {choice for field in form().fields for choice in field.choices}
    assert "claim" in offered
    assert "broken" not in offered


def test_a_map_from_the_command_line_is_offered_without_its_file(tmp_path):
    lane = '<lane id="a_0" index="0" speed="14" length="400" shape="0,0 400,0"/>'
    (tmp_path / "street.net.xml").write_text(f'<net><edge id="a" from="m" to="n">{lane}</edge></net>')
    scenarios = {"street": Scenario.load(tmp_path / "street.net.xml")}
    checked = check(Draft(values={"road.file": "other.net.xml", "seed": "2"}), scenarios, tmp_path)
    assert checked.errors.keys() == {"road.file"}
    assert checked.scenario["road.file"].endswith("street.net.xml")
    assert not any(field.kind == "schedule" for field in checked.fields)


def test_a_generated_schedule_gives_the_same_traffic_when_uploaded(form, tmp_path):
    generated = form({"seed": "3"})
    file = generated.schedule_file("merge")
    uploaded = form(schedules={"merge": Upload("../../m.csv", file.text.encode("utf-16"))})

    def merging(scenario):
        return [(trip.depart_s, trip.type_name) for trip in stage(scenario).trips if trip.entry == "merge"]

    assert merging(uploaded.scenario) == merging(generated.scenario) != merging(form().scenario)
    assert uploaded.scenario["traffic.schedule.merge"].startswith(str(tmp_path.resolve()))

    (tmp_path / uploaded.uploads["merge"]).write_text(file.text)
    (tmp_path / "saved.toml").write_text(uploaded.scenario_file().text)
    assert merging(Scenario.load(tmp_path / "saved.toml")) == merging(generated.scenario)


def test_a_bad_schedule_is_named_as_the_user_knows_it(form):
    errors = form(schedules={"merge": Upload("rush.csv", b"time_s,type\n1,tram\n")}).errors
    assert errors["traffic.schedule.merge"].startswith("rush.csv: line 2: unknown vehicle type 'tram'")


def test_a_run_needs_no_page_and_is_saved_when_the_viewer_closes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = []
    with served(LiveServer(Scenario.load("merge"), "inline", folders.append)) as address:
        assert ask(f"{address}api/live", {"action": "pause"}) == {"error": "no run is going on"}
        assert fetch(f"{address}api/start", {}, Origin="http://site.example")[0] == 403
        assert ask(f"{address}api/start", {"values": {"duration": "2", "drain": "0"}}) == {}
        ask(f"{address}api/live", {"action": "speed", "speed": 100})
        for _ in range(1200):
            if (folders[0] / "summary.json").exists() and not ask(f"{address}api/status")["live"]:
                break
            time.sleep(0.05)
        assert ask(f"{address}api/start", {}) == {}
        assert ask(f"{address}api/start", {}) == {"errors": {"": "a run is going on; end it first"}}
    endings = [json.loads((folder / "summary.json").read_text())["ended"] for folder in folders]
    assert endings[0] in ("drained", "time")
    assert endings[1] == "interrupted"
