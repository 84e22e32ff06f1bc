"""Helpers that tests share."""

import csv
import io
import os
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import pytest

from roadtalk.launch import Scenario, cli, export, run

SAMPLES = Path(__file__).parents[1] / "samples"
ROADTALK = [sys.executable, "-m", "roadtalk.launch.cli"]


def command_line(*arguments):
    """Run `roadtalk` in this process. Returns its exit code, its standard output and its standard error."""
    out, error = io.StringIO(), io.StringIO()
    argv = mock.patch.object(sys, "argv", ["roadtalk", *map(str, arguments)])
    with (
        argv,
        mock.patch.dict(os.environ),
        redirect_stdout(out),
        redirect_stderr(error),
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as end,
    ):
        cli.main()
    return end.value.code, out.getvalue(), error.getvalue()


def summary_of(source, values=None, /, **keys):
    return run(Scenario.load(source, values, **keys), placement="inline").summary


def assert_safe_and_drained(summary):
    assert summary["vehicles"]["demanded"] > 0
    assert (summary["verdict"], summary["collisions"]) == ("ok", 0)


def exported(folder, table):
    export(folder)
    with (Path(folder) / f"{table}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def staged(folder, spawns, source="crossroads", values=None, /, **keys):
    """A scenario with a perfect radio and exactly these vehicles: {entry: ["time_s,type,turn", ...]}."""
    schedules = {}
    for entry, rows in spawns.items():
        schedules[entry] = Path(folder) / f"{entry}.csv"
        schedules[entry].write_text("\n".join(["time_s,type,turn", *rows]))
    last_s = max(float(row.split(",")[0]) for rows in spawns.values() for row in rows)
    base = {"traffic.rate": 0, "traffic.schedule": schedules, "radio.loss": 0, "duration": last_s + 1}
    return Scenario.load(source, base).replace(values, **keys)
