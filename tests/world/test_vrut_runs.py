import csv
from pathlib import Path

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.world.demand.trips import Trip
from roadtalk.world.importers import mapfile
from support.runs import assert_safe_and_drained, command_line, summary_of
from support.vrut_files import bare_crossing, crossroads, motorway, ring, write_map


def delays_s(folder, text, monkeypatch, cars):
    """`cars` gives for each its time, the arm that it comes from and the arm that it leaves by."""

    def chosen_trips(road, _, types, *__):
        car = {"type_name": "car", "kind": types["car"], "entry": ""}
        return [
            Trip(id=name, depart_s=time_s, roads=(f"{a}-in", f"{b}-out"), lane=road.roads[f"{a}-in"][0], **car)
            for name, (time_s, a, b) in sorted(cars.items(), key=lambda item: item[1])
        ]

    monkeypatch.setattr(mapfile, "random_trips", chosen_trips)
    scenario = Scenario.load(write_map(folder, text), protocol="priority", duration=max(cars.values())[0] + 1)
    result = run(scenario, placement="inline", out=folder / "run")
    assert_safe_and_drained(result.summary)
    with (result.folder / "vehicles.csv").open(encoding="utf-8") as file:
        return {row["vehicle"]: float(row["delay_s"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("minor", "waits", "goes"), [("sn", "south", "west"), ("we", "west", "south"), ("", "west", "south")]
)
def test_swapping_the_priorities_swaps_who_waits_and_with_none_the_right_goes_first(
    tmp_path, monkeypatch, minor, waits, goes
):
    delays = delays_s(tmp_path, crossroads(minor), monkeypatch, {"west": (0, "w", "e"), "south": (0, "s", "n")})
    assert delays[goes] < 0.5 and delays[waits] > 2, delays


def test_a_stream_from_the_minor_road_lets_a_car_go_that_has_had_to_stop_on_the_main_road(tmp_path, monkeypatch):
    cars = {"turning": (0, "w", "n"), "oncoming": (2.5, "e", "n")}
    cars |= {f"minor{number}": (5 + 2.5 * number, "n", "e" if number else "w") for number in range(6)}
    assert delays_s(tmp_path, crossroads("sn"), monkeypatch, cars)["turning"] < 15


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


@pytest.mark.filterwarnings("error")
def test_the_example_in_the_docs_runs(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "reference" / "vrut.md").read_text(encoding="utf-8")
    path = write_map(tmp_path, page.partition("```xml")[2].partition("```")[0])
    assert_safe_and_drained(summary_of(path, {"traffic.interval": 2}, protocol="priority", duration=20))


def test_a_run_folder_runs_again_in_processes_to_the_same_digest(tmp_path):
    path = write_map(tmp_path, crossroads("sn"))
    first = run(Scenario.load(path, {"traffic.interval": 1}, duration=6.5), placement="inline", out=tmp_path / "first")
    code, out, _ = command_line("run", first.folder / "scenario.toml", "--out", tmp_path / "again", "--json")
    assert (code, first.digest in out) == (0, True)
