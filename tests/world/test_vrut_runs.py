import csv

import pytest
from vrut_files import bare_crossing, crossroads, motorway, ring, write_map

from roadtalk.launch import Scenario, run
from roadtalk.world import mapfile
from roadtalk.world.trips import Trip
from support import assert_safe_and_drained, command_line, summary_of


def delays_s(folder, text, monkeypatch):
    """Of two cars that reach the junction together, from the west and from its right, the south."""

    def two_cars(road, _, types, *__):
        return [
            Trip(id=a, depart_s=0, type_name="car", kind=types["car"], roads=(a, b), entry=a, lane=road.roads[a][0])
            for a, b in (("w-in", "e-out"), ("s-in", "n-out"))
        ]

    monkeypatch.setattr(mapfile, "random_trips", two_cars)
    scenario = Scenario.load(write_map(folder, text), protocol="priority", duration=1)
    result = run(scenario, placement="inline", out=folder / "run")
    assert_safe_and_drained(result.summary)
    with (result.folder / "vehicles.csv").open(encoding="utf-8") as file:
        return {row["vehicle"]: float(row["delay_s"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("minor", "waits", "goes"), [("sn", "s-in", "w-in"), ("we", "w-in", "s-in"), ("", "w-in", "s-in")]
)
def test_swapping_the_priorities_swaps_who_waits_and_with_none_the_right_goes_first(
    tmp_path, monkeypatch, minor, waits, goes
):
    delays = delays_s(tmp_path, crossroads(minor), monkeypatch)
    assert delays[goes] < 0.5 and delays[waits] > 2, delays


@pytest.mark.parametrize(
    ("text", "protocol"),
    [
        (crossroads("sn"), "reservation"),
        (crossroads("sn"), "signal"),
        (bare_crossing(), "priority"),
        (motorway(), "mobil"),
        (ring(), "gipps"),
    ],
    ids=range(5),
)
@pytest.mark.filterwarnings("ignore:.*no two paths")
def test_random_trips_get_through(tmp_path, text, protocol):
    summary = summary_of(write_map(tmp_path, text), {"traffic.interval": 2}, protocol=protocol, duration=15)
    assert_safe_and_drained(summary)
    assert summary["vehicles"]["arrived"] == 7


def test_a_run_folder_runs_again_in_processes_to_the_same_digest(tmp_path):
    path = write_map(tmp_path, crossroads("sn"))
    first = run(Scenario.load(path, {"traffic.interval": 1}, duration=6.5), placement="inline", out=tmp_path / "first")
    code, out, _ = command_line("run", first.folder / "scenario.toml", "--out", tmp_path / "again", "--json")
    assert (code, first.digest in out) == (0, True)
