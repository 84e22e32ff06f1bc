import hashlib
import json
import shutil
import sys
import warnings
from importlib.metadata import version

import pytest

from roadtalk.launch import InputError, Scenario, run, sweep
from roadtalk.launch.batch.jobs import Job, perform
from roadtalk.launch.scenario.file_copies import copy_in
from support.sumo_files import write_case

TRIP = '<routes><trip id="x" depart="{}" from="a" to="b"/></routes>'
PROTOCOL = """
from own_limits import TOP_MPS
from roadtalk.protocols import Action, Command, LaneAgent, Protocol

class Vehicle(LaneAgent):
    def act(self, sight, inbox):
        return Action(Command(max_speed_mps=TOP_MPS))

class Slow(Protocol):
    "Drives slowly."
    vehicle = Vehicle
"""

pytestmark = pytest.mark.filterwarnings("ignore:.*(no two paths|encounter)")


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    folder.mkdir()
    write_case(folder, '<include href="more.xml"/>', end="5")
    (folder / "more.xml").write_text(TRIP.format(0))
    (folder / "mine.toml").write_text('base = "run.sumocfg"\ndrain = 1')
    return folder


def replayed(folder):
    with warnings.catch_warnings(record=True, action="always") as caught:
        digest = run(folder / "scenario.toml", placement="inline").digest
    return digest, [str(warning.message) for warning in caught if "may differ" in str(warning.message)]


def test_a_run_records_the_version_and_every_input(project):
    run(project / "mine.toml", out=project / "out", placement="inline")
    summary = json.loads((project / "out" / "summary.json").read_text())
    assert summary["version"] == version("roadtalk")
    inputs = [path for path in project.iterdir() if path.is_file()]
    assert summary["inputs"] == {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in inputs}


@pytest.mark.parametrize(("moved", "replay"), [(".", "elsewhere/out"), ("out", "elsewhere")])
def test_a_run_replays_after_its_project_or_its_folder_has_moved(project, tmp_path, moved, replay):
    digest = run(project / "mine.toml", out=project / "out", placement="inline").digest
    shutil.move(project / moved, tmp_path / "elsewhere")
    assert replayed(tmp_path / replay) == (digest, [])


def test_a_replay_says_what_has_changed(project):
    digest = run(project / "mine.toml", out=project / "out", placement="inline").digest
    (project / "more.xml").write_text(TRIP.format(1))
    saved = project / "out" / "scenario.toml"
    saved.write_text(saved.read_text().replace(f'version = "{version("roadtalk")}"', 'version = "0.0.1"'))
    again, (other_version, other_input) = replayed(project / "out")
    assert again != digest
    assert "saved by roadtalk 0.0.1" in other_version and "more.xml has changed" in other_input


def test_a_sweep_does_not_resume_over_an_edited_include(project):
    sweep(project / "mine.toml", out=project / "out", jobs=1, progress=False)
    (project / "more.xml").write_text(TRIP.format(1))
    with pytest.raises(InputError, match="not part of this experiment"):
        sweep(project / "mine.toml", seeds=2, out=project / "out", jobs=1, progress=False)


def test_a_job_is_another_once_any_code_has_changed(tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(PROTOCOL)
    (tmp_path / "own_limits.py").write_text("TOP_MPS = 5")
    monkeypatch.syspath_prepend(tmp_path)
    scenario = Scenario.load("highway", protocol=f"{tmp_path}/slow.py:Slow", duration=1, drain=0)
    jobs = [Job.of(scenario)]
    (tmp_path / "own_limits.py").write_text("TOP_MPS = 10")
    jobs.append(Job.of(scenario))
    monkeypatch.setattr("roadtalk.launch.batch.jobs.code_hash", lambda: "edited")
    jobs.append(Job.of(scenario))
    assert len({job.fingerprint for job in jobs}) == 3
    assert [bool(perform(job).error) for job in jobs] == [True, True, False]
    del sys.modules["own_limits"]


def test_a_job_carries_its_includes_to_another_machine(project, tmp_path):
    job = Job.of(Scenario.load(project / "mine.toml"))
    digest, remote = perform(job).summary["digest"], job.moved(lambda path: copy_in(tmp_path / "remote", path))
    for source, target in zip(job.files, remote.files, strict=True):
        (tmp_path / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(source, target)
    assert perform(remote).summary["digest"] == digest


def test_two_runs_cannot_write_one_folder_at_once(tmp_path):
    scenario, refusals = Scenario.load("crossroads", duration=1, drain=0), []

    def intrude(_):
        with pytest.raises(InputError, match="another run") as refusal:
            run(scenario, out=tmp_path, placement="inline", overwrite=True)
        refusals.append(refusal)

    run(scenario, out=tmp_path, placement="inline", on_update=intrude)
    assert refusals
    assert run(scenario, out=tmp_path, placement="inline", overwrite=True).folder == tmp_path
