"""A run folder of format 1 must open whole in every release."""

import json
import shutil
from collections import Counter

import pytest

from roadtalk.launch import report, run
from support.runs import SAMPLES, exported


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_stored_run_exports_reports_and_runs_again(tmp_path):
    folder = shutil.copytree(SAMPLES / "run-1", tmp_path / "run")
    summary = json.loads((folder / "summary.json").read_text())
    fates = Counter(row["fate"] for row in exported(folder, "messages"))
    assert fates == {"delivered": summary["messages"]["delivered"], **summary["messages"]["dropped"]}
    assert {(row["vehicle"], row["length_m"]) for row in exported(folder, "trajectories")} == {
        ("v1", "5.5"),
        ("v2", "5.5"),
    }
    report(folder)
    assert summary["digest"] in (folder / "report.html").read_text(encoding="utf-8")
    assert run(folder / "scenario.toml", placement="inline").summary["vehicles"] == summary["vehicles"]
