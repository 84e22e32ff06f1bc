import json
import shutil
import tomllib

import pytest

from roadtalk.launch import InputError, Scenario, run
from support.runs import SAMPLES, command_line, exported, staged

QUICK = ("--placement", "inline", "--duration", "10")
FAULTY = SAMPLES / "faulty_protocols.py"
SCENARIO = """base = "merge"  # Grüße
duration = "0.25min"
[road]
speed_limit = "72 km/h"
[radio]
loss = "10%"
latency = "30ms"
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_run_ends_with_a_table_and_its_folder(tmp_path):
    code, out, _ = command_line("run", "crossroads", *QUICK)
    (folder,) = (tmp_path / "runs").iterdir()
    assert (code, "Verdict" in out, "150 m" in out, f"runs/{folder.name}" in out) == (0, True, True, True)
    assert {path.name for path in folder.iterdir()} == {
        "scenario.toml",
        "journal.msgpack",
        "summary.json",
        "vehicles.csv",
    }


def test_with_json_standard_output_is_the_summary_alone(tmp_path):
    options = ("--protocol", f"{FAULTY}:NeverEnters", "--set", "drain=0", "--out", "a", "--json")
    code, out, error = command_line("run", "crossroads", *QUICK, *options)
    assert json.loads(out) == json.loads((tmp_path / "a" / "summary.json").read_text())
    assert (code, json.loads(out)["verdict"], "chatter" in error) == (0, "unfinished", True)


def test_a_collision_is_announced_and_exits_1(tmp_path):
    scenario = staged(tmp_path, {"south": ["0,car,straight"], "east": ["0.2,car,straight"]}, protocol="none")
    (tmp_path / "crash.toml").write_text(scenario.to_toml())
    code, out, error = command_line(
        "run", "crash.toml", "--placement", "inline", "--json", "--set", "stop_on_collision=true"
    )
    assert (code, json.loads(out)["ended"], json.loads(out)["collisions"]) == (1, "collision", 1)
    assert error.startswith("collision at 11.") and "v1 with v2" in error


def test_vehicles_that_never_move_on_a_working_radio_are_a_deadlock():
    code, out, _ = command_line("run", "crossroads", *QUICK, "--protocol", f"{FAULTY}:NeverEnters", "--json")
    assert (code, json.loads(out)["verdict"]) == (1, "deadlock")


def test_list_names_the_scenarios_and_the_protocols():
    listed = json.loads(command_line("list", "--json")[1])
    assert {"crossroads", "t-junction", "merge"} <= {scenario["name"] for scenario in listed["scenarios"]}
    assert {"none", "polling", "reservation", "claim", "claim-ack"} <= {p["name"] for p in listed["protocols"]}
    assert "claim-ack" in command_line("list")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["crosroads"], "unknown scenario 'crosroads'; did you mean 'crossroads'?"),
        (["missing.toml"], "missing.toml: cannot read it"),
        (["crossroads", "--protocol", "clam"], "--protocol: protocol: unknown protocol 'clam'; did you mean 'claim'?"),
        (["crossroads", "--protocol", "none", "--protocol", "claim"], "both junction protocols"),
        (["crossroads", "--loss", "1.5"], "--loss: radio.loss: '1.5' is outside the limits of 0 to 1"),
        (["crossroads", "--latency", "5km"], "radio.latency: '5km' has the wrong unit"),
        (["crossroads", "--duration", "nan"], "duration: 'nan' is not a number"),
        (["crossroads", "--duration", "1e12"], "outside the limits of 0.1 to 604,800 s"),
        (["crossroads", "--duration", "600000", "--set", "traffic.rate=9000"], "the limit is 200,000"),
        (["crossroads", "--set", "radio.los=0.1"], "--set: radio.los: unknown key 'los'; did you mean 'loss'?"),
        (["crossroads", "--set", "road.angle=30"], "road.angle: unknown key"),
        (["crossroads", "--set", "road.lanes=1.5"], "expected a whole number"),
        (["crossroads", "--set", "radio=3"], "radio: expected a table"),
        (["crossroads", "--set", "seed.x=3"], "seed: expected a number"),
        (["crossroads", "--set", "loss"], "expected KEY=VALUE"),
        (["crossroads", "--set", "traffic.mix={lorry=1}"], "traffic.mix.lorry: unknown vehicle type"),
        (["crossroads", "--set", "settings.claim.period=0"], "settings.claim.period: 0 is outside"),
        (["crossroads", "--set", "junctions.j9=none"], "unknown junction 'j9'"),
        (["merge", "--set", "traffic.schedule.targt=a.json"], "did you mean 'target'?"),
        (["merge", "--set", "traffic.schedule.target=a.json"], "a.json: cannot read it"),
        (["crossroads", "--placement", "cloud"], "unknown placement 'cloud'"),
        (["crossroads", "--speed", "0"], "speed: 0.0 is outside"),
        (["crossroads", "--out", "/dev/null/run"], "/dev/null/run: cannot write the folder"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_bad_arguments_exit_2_with_one_message(tmp_path, arguments, cause):
    code, out, error = command_line("run", *arguments)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert cause in error
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed = ", "broken TOML"),
        ("[radio]\nloss = nan", "radio.loss: NaN"),
        ("[radio]\nrange = inf", "radio.range: inf is outside"),
        ("durration = 5", "durration: unknown key 'durration'; did you mean 'duration'?"),
        ("[vehicles.tank]\nwidth = 9", "vehicles.tank.width: 9 is outside"),
        ('base = "mine.toml"', "go round in a circle"),
        ("format = 2", "upgrade"),
        ("a = " + "[" * 5000, "broken TOML"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_named_with_its_key_and_the_cause(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    (tmp_path / "outer.toml").write_text('base = "mine.toml"')
    with pytest.raises(InputError, match=r"mine\.toml: ") as refusal:
        Scenario.load("outer.toml")
    assert cause in str(refusal.value)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_scenario_reads_the_same_with_units_and_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "merge.toml").write_bytes(SCENARIO.replace("\n", newline).encode(encoding))
    plain = Scenario.load("merge", {"road.speed_limit": 20, "radio.loss": 0.1, "radio.latency": 0.03}, duration=15)
    assert Scenario.load("merge.toml").to_dict() == plain.to_dict()


def test_the_resolved_scenario_repeats_the_run_after_its_inputs_are_gone(tmp_path):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs" / "cars.csv").write_text("time_s,type\n0,=cab\n3,SUV\n")
    keys = '[traffic.schedule]\nmerge = "cars.csv"\n[vehicles."=cab"]\nbase = "van"\nlength = 7\n'
    (tmp_path / "inputs" / "mine.toml").write_text(SCENARIO + keys)
    first = run("inputs/mine.toml", placement="inline", out="first")
    shutil.rmtree(tmp_path / "inputs")
    (tmp_path / "first").rename(tmp_path / "moved")
    assert run("moved/scenario.toml", placement="inline").digest == first.digest
    assert tomllib.loads((tmp_path / "moved" / "scenario.toml").read_text())["vehicles"]["=cab"]["width"] == 2
    assert ",'=cab," in (tmp_path / "moved" / "vehicles.csv").read_text()


def test_a_run_is_overwritten_only_when_asked(tmp_path):
    command_line("run", "crossroads", *QUICK, "--out", "a")
    exported("a", "events")
    before = (tmp_path / "a" / "summary.json").read_text()
    code, _, error = command_line("run", "crossroads", *QUICK, "--out", "a", "--seed", "2")
    assert (code, "already holds a run" in error, (tmp_path / "a" / "summary.json").read_text()) == (2, True, before)
    assert command_line("run", "crossroads", *QUICK, "--out", "a", "--seed", "2", "--overwrite")[0] == 0
    assert not (tmp_path / "a" / "events.csv").exists()


def test_export_refuses_a_folder_that_holds_no_run(tmp_path):
    code, _, error = command_line("export", tmp_path)
    assert (code, "not a run folder" in error) == (2, True)


def run_pair(tmp_path, *options, later_s=3):
    spawns = {"south": ["0,car,straight"], "east": [f"{later_s},car,straight"]}
    scenario = staged(tmp_path, spawns, "crossroads", {"road.arm_length": 40}, protocol="polling")
    (tmp_path / "pair.toml").write_text(scenario.to_toml())
    return command_line("run", tmp_path / "pair.toml", "--placement", "inline", *options)


TOWED = ("--set", 'faults=[{kind="breakdown", node="v1"}]', "--set", "tow_after=5")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [((), ""), (("--set", "drain=0"), "the verdict is unfinished; no vehicle arrived"), (TOWED, "1 vehicle towed")],
)
def test_strict_fails_a_run_that_is_not_wholly_ok(tmp_path, options, complaint):
    code, _, error = run_pair(tmp_path, "--strict", *options)
    assert (code, error.partition("does not pass --strict: ")[2].strip()) == (bool(complaint), complaint)


def test_the_verdict_line_names_towed_vehicles(tmp_path):
    code, out, _ = run_pair(tmp_path, *TOWED)
    assert (code, "ok (no vehicle is left on the road); 1 vehicle towed" in out) == (0, True)


@pytest.mark.parametrize(("later_s", "warns"), [(3, False), (20, True)])
def test_a_run_with_no_encounter_warns_that_it_tested_nothing(tmp_path, later_s, warns):
    code, _, error = run_pair(tmp_path, "--json", later_s=later_s)
    assert (code, "tested nothing" in error) == (0, warns)
