import csv
import json
import shutil
from collections import Counter

import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.results.journal.stream import JOURNAL
from support.runs import exported


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(Scenario.load("crossroads", duration=20), placement="inline", out=tmp_path_factory.mktemp("run"))


def test_every_reception_is_logged_with_its_fate(result):
    rows, messages = exported(result.folder, "messages"), result.summary["messages"]
    assert Counter(row["fate"] for row in rows) == {"delivered": messages["delivered"], **messages["dropped"]}
    assert [float(row["sent_s"]) for row in rows] == sorted(float(row["sent_s"]) for row in rows)
    handled = [row for row in rows if row["handled_s"]]
    assert all(float(row["sent_s"]) < float(row["arrived_s"]) <= float(row["handled_s"]) for row in handled)
    assert json.loads(handled[0]["body"])["junction"] == "j1"


def test_trajectories_have_every_vehicle_at_every_step(result):
    steps = Counter(row["vehicle"] for row in exported(result.folder, "trajectories"))
    with (result.folder / "vehicles.csv").open(newline="") as file:
        on_road_s = {row["vehicle"]: float(row["end_s"]) - float(row["entered_s"]) for row in csv.DictReader(file)}
    assert {vehicle: count / 10 for vehicle, count in steps.items()} == pytest.approx(on_road_s, abs=0.11)
    assert sum(on_road_s.values()) == pytest.approx(result.summary["vehicle_s"], abs=0.01)


def test_entry_lanes_add_up_to_the_whole(result):
    lanes = result.summary["by_entry_lane"].values()
    total_s = sum(lane["delay_s"]["mean"] * lane["vehicles"]["demanded"] for lane in lanes)
    assert total_s / result.summary["vehicles"]["demanded"] == pytest.approx(
        result.summary["delay_s"]["mean"], abs=0.01
    )


def test_a_journal_that_was_cut_short_reads_up_to_there(result, tmp_path):
    data = (result.folder / JOURNAL).read_bytes()
    (tmp_path / JOURNAL).write_bytes(data[: len(data) * 2 // 3])
    part, whole = exported(tmp_path, "trajectories"), exported(result.folder, "trajectories")
    assert 0 < len(part) < len(whole)
    assert part == whole[: len(part)]


def test_a_damaged_journal_is_refused_and_leaves_no_half_table(result, tmp_path):
    shutil.copy(result.folder / JOURNAL, tmp_path)
    with (tmp_path / JOURNAL).open("r+b") as file:
        file.seek(-400, 2)
        file.write(b"\xc1" * 300)
    with pytest.raises(InputError, match="damaged"):
        exported(tmp_path, "trajectories")
    assert [path.name for path in tmp_path.iterdir()] == [JOURNAL]
