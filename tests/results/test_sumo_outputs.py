"""FCD and tripinfo, judged by SUMO's own schemas and tools."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from lxml import etree

from roadtalk.launch import Scenario, export, run
from support.runs import SAMPLES, staged

SUMO = Path(pytest.importorskip("sumo").SUMO_HOME)


def valid(folder, file_format):
    (path,) = export(folder, file_format)
    tree = etree.parse(path)
    etree.XMLSchema(file=str(SUMO / "data" / "xsd" / f"{file_format}_file.xsd")).assertValid(tree)
    return tree


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A car goes straight from the west, and a bus from the south meets a red light."""
    folder = tmp_path_factory.mktemp("run")
    scenario = staged(folder, {"west": ["0,car,straight"], "south": ["0,bus,left"]}, protocol="signal")
    return run(scenario, placement="inline", out=folder / "run")


def test_fcd_has_front_bumpers_and_compass_angles(result):
    tree, table = valid(result.folder, "fcd"), result.trajectories
    assert len(tree.findall("timestep/vehicle")) == len(table["time_s"])
    car, bus = (tree.find(f"timestep[@time='1.00']/vehicle[@type='{name}']") for name in ("car", "bus"))
    assert (car.get("angle"), bus.get("angle")) == ("90.00", "0.00")
    (row,) = ((table["time_s"] == 1.0) & (table["vehicle"] == car.get("id"))).nonzero()[0]
    assert float(car.get("x")) == pytest.approx(table["x_m"][row] + table["length_m"][row] / 2, abs=0.006)
    assert float(car.get("pos")) == pytest.approx(table["length_m"][row] + float(car.get("speed")), abs=0.02)


def test_sumos_trace_exporter_reads_the_fcd(result, tmp_path):
    (fcd,) = export(result.folder, "fcd")
    tool = [sys.executable, SUMO / "tools" / "traceExporter.py"]
    subprocess.run([*tool, "--fcd-input", fcd, "--ns2mobility-output", tmp_path / "ns2"], check=True)
    assert (tmp_path / "ns2").read_text().count("setdest") == len(result.trajectories["time_s"])


def test_tripinfo_agrees_with_the_table_of_vehicles(result):
    trips, table = valid(result.folder, "tripinfo").findall("tripinfo"), result.vehicles
    loss_s = {trip.get("id"): float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips}
    assert loss_s == pytest.approx(dict(zip(table["vehicle"], table["delay_s"], strict=True)), abs=0.05)
    stood_s = (result.trajectories["speed_mps"] < 0.1).sum() / 10
    assert stood_s > 1
    assert sum(float(trip.get("waitingTime")) for trip in trips) == pytest.approx(stood_s)
    assert sorted(trip.get("waitingCount") for trip in trips) == ["0", "1"]


@pytest.mark.filterwarnings("ignore:.*no two paths")
@pytest.mark.parametrize("parking", ["false", "true"])
def test_a_scheduled_stop_is_no_waiting(parking, tmp_path):
    lane = '<lane id="e_0" index="0" speed="14" length="150" shape="0,0 150,0"/>'
    stop = f'<stop lane="e_0" endPos="100" duration="4" parking="{parking}"/>'
    files = {
        "net.xml": f'<net><edge id="e" from="a" to="b">{lane}</edge></net>',
        "rou.xml": f'<routes><vehicle id="a&amp;&quot;b" depart="0"><route edges="e"/>{stop}</vehicle></routes>',
        "run.sumocfg": '<configuration><net-file value="net.xml"/><route-files value="rou.xml"/></configuration>',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = run(Scenario.load(tmp_path / "run.sumocfg", duration=1), placement="inline", out=tmp_path / "run")
    (trip,) = valid(result.folder, "tripinfo").findall("tripinfo")
    assert [trip.get(name) for name in ("id", "stopTime", "waitingTime", "waitingCount")] == [
        'a&"b',
        "4.00",
        "0.00",
        "0",
    ]


def test_a_stored_run_gives_both(tmp_path):
    folder = shutil.copytree(SAMPLES / "run-1", tmp_path / "run")
    assert {vehicle.get("id") for vehicle in valid(folder, "fcd").iter("vehicle")} == {"v1", "v2"}
    assert {trip.get("id") for trip in valid(folder, "tripinfo").iter("tripinfo")} == {"v1", "v2"}
