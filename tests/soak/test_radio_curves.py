"""The radios against published curves and measured traces. With `-s` it prints the errors."""

import csv
import json
from statistics import mean, median

import pytest
from typer.testing import CliRunner

from roadtalk.launch.cli import app
from roadtalk.launch.scenario.delay_traces import read_trace
from support.parked import Parked
from support.soak import SHARED

FOLDER = SHARED / "radio"
FLAGS = {"density": "vehicles_per_km", "bitrate": "mbit_s", "hz": "hz", "power": "power_dbm", "bytes": "bytes"}

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="needs the reference data")


@pytest.mark.parametrize("number", [*range(9), pytest.param(9, marks=pytest.mark.short)])
def test_80211p_matches_the_published_curve(number):
    with (FOLDER / "80211p-pdr.csv").open(newline="", encoding="utf-8") as file:
        row = list(csv.DictReader(file))[number]
    flags = [f"--{flag}={row[column]}" for flag, column in FLAGS.items()]
    curve = json.loads(CliRunner().invoke(app, ["radio", "--model=802.11p", *flags, "--json"]).stdout)
    error = mean(
        abs(pdr - float(row[f"pdr_{at_m}m"])) for at_m, pdr in zip(curve["distance_m"], curve["pdr"], strict=True)
    )
    print(*flags, f"error {error:.3f}, busy ratio {curve['cbr']:.2f}")
    assert error <= 0.03


@pytest.mark.parametrize(
    ("subchannels", "power", "density", "hz"),
    [
        (2, 20, 100, 10),
        (2, 20, 300, 10),
        pytest.param(4, 20, 100, 10, marks=pytest.mark.short),
        (4, 20, 200, 10),
        (4, 20, 200, 20),
        (4, 20, 300, 20),
        (4, 23, 100, 10),
        (4, 23, 300, 10),
    ],
)
def test_cv2x_matches_the_published_curve(subchannels, power, density, hz):
    with (FOLDER / "cv2x-pdr.csv").open(newline="", encoding="utf-8") as file:
        rows = [row for row in csv.reader(file) if row[:4] == list(map(str, (subchannels, power, density, hz)))]
    flags = [f"--set=radio.subchannels={subchannels}", f"--power={power}", f"--density={density}", f"--hz={hz}"]
    curve = json.loads(CliRunner().invoke(app, ["radio", "--model=c-v2x", *flags, "--json"]).stdout)
    errors = [pdr - float(row[6]) for pdr, row in zip(curve["pdr"], rows, strict=True)]
    error = mean(map(abs, errors))
    print(*flags, f"error {error:.3f}, from {min(errors):+.3f} to {max(errors):+.3f}, busy ratio {curve['cbr']:.2f}")
    assert error <= (0.07 if (density, hz) == (300, 20) else 0.03)


@pytest.mark.short
@pytest.mark.parametrize(("name", "median_ms", "worst_ms"), [("5g-arterial.txt", 19, 287), ("5g-rural.txt", 41, 8182)])
def test_a_replayed_trace_has_the_measured_delays(name, median_ms, worst_ms):
    trace = read_trace(FOLDER / name)
    parked = Parked({"v1": 0, "v2": 50}, traces={name: trace}, model="trace", trace=name)
    latencies_us = parked.repeat(trace.length_us // 100_000, {"v1": [("v2", "Hello")]}).latencies_us("v1", "v2")
    assert median(latencies_us) / 1000 == pytest.approx(median_ms, rel=0.1)
    assert worst_ms - 100 <= max(latencies_us) / 1000 <= worst_ms
