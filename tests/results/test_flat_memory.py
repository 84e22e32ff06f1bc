"""What a run holds must follow the traffic on the road, and not the length of the run."""

import csv
import gc
import tracemalloc
from types import FunctionType, ModuleType

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.nodes.master.core import Master
from roadtalk.nodes.runtime.inline import InlineFleet
from roadtalk.results.export.csv_files import VehicleTable
from roadtalk.results.export.tables import exchanges
from roadtalk.results.journal.records import FORMAT, Chunk, Header, Heard, Sent, TripRecord
from roadtalk.results.journal.stream import Journal, JournalWriter
from roadtalk.results.metrics.summary import Metrics

CHUNK_US = 5_000_000


def reachable(roots, but):
    """The walk stops at code, and at the ids in `but`."""
    found, unvisited = {}, list(roots)
    while unvisited:
        item = unvisited.pop()
        if id(item) not in found and not isinstance(item, type | ModuleType | FunctionType) and id(item) not in but:
            found[id(item)] = item
            unvisited += gc.get_referents(item)
            if isinstance(item, dict):  # The collector leaves out keys that are strings.
                unvisited += item
    return found.values()


@pytest.mark.parametrize("protocol", ["reservation", "tiles", "queue"])
def test_master_broker_and_supervisors_forget_vehicles_that_left(protocol, tmp_path, monkeypatch):
    remembered, fleets, last_grant, step = set(), set(), Master.last_grant, InlineFleet.step

    def last_grant_after_a_census(master):
        master._recorder.flush()
        demand = {id(master._setup), id(master._setup.trips)}
        for names in (*(fleet._broker._node_table.names for fleet in fleets), master._recorder._broadcasts._nodes):
            demand.add(id(names))  # The numbering of nodes in the rows of receptions: one name for each.
        remembered.update(item for item in reachable([master, *fleets], but=demand) if isinstance(item, str))
        return last_grant(master)

    monkeypatch.setattr(InlineFleet, "step", lambda fleet, grant: fleets.add(fleet) or step(fleet, grant))
    monkeypatch.setattr(Master, "last_grant", last_grant_after_a_census)
    values = {"road.arm_length": 80, "traffic.rate": 150, "radio.burst": 3, "duration": 130, "drain": 0}
    run(Scenario.load("crossroads", values, protocol=protocol), placement="inline", out=tmp_path / "run")
    trips = [trip for chunk in Journal(tmp_path / "run").chunks() for trip in chunk.trips]
    long_gone = {trip.vehicle for trip in trips if trip.end_s < 60}
    on_road = {trip.vehicle for trip in trips if trip.status == "on_road"}
    assert long_gone
    assert on_road
    assert remembered & (long_gone | on_road) == on_road


def trip(number):
    depart_s = float(number + 7 * (number % 3))
    place = {"entry": "north", "entry_lane": "north_0", "exit": "south"}
    times = {"depart_s": depart_s, "entered_s": depart_s, "end_s": depart_s + number % 101}
    return TripRecord(vehicle=f"v{number}", type="car", status="arrived", **place, **times)


def test_a_finished_trip_costs_a_few_numbers_and_still_has_its_row(tmp_path):
    metrics, table, count = Metrics(0.0), VehicleTable(tmp_path), 2020
    tracemalloc.start()
    for number in range(count):
        metrics.trip(trip(number))
        table.add(trip(number))
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    table.write()
    assert held_bytes / count < 64
    assert metrics.summary(3000.0)["delay_s"] == {"mean": 50, "p95": 95, "max": 100, "min": 0}
    with (tmp_path / "vehicles.csv").open(newline="") as file:
        by_departure = sorted(map(trip, range(count)), key=lambda trip: trip.depart_s)
        assert [row["vehicle"] for row in csv.DictReader(file)] == [trip.vehicle for trip in by_departure]


def peak_bytes_of_reading(folder, chunks):
    """Of a journal whose first message is settled last, as one to a frozen node is."""
    folder.mkdir()
    writer = JournalWriter(folder, Header(FORMAT, {}, 100_000, [], {}))
    for number in range(chunks):
        serials = range(20 * number + 1, 20 * number + 21)
        sent = [Sent(serial, number * CHUNK_US, "a", "Ping", bytes(1000), 1) for serial in serials]
        settled = [serial for serial in serials if serial > 1] + [1] * (number == chunks - 1)
        heard = [Heard(serial, "b", "delivered", 1, None, 1) for serial in settled]
        writer.write(number * CHUNK_US, (number + 1) * CHUNK_US, Chunk(sent=sent, heard=heard))
    writer.close()
    tracemalloc.start()
    for serial, (sent, receptions) in enumerate(exchanges(Journal(folder)), start=1):
        assert [sent.serial, *(heard.serial for heard in receptions)] == [serial, serial]
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert serial == 20 * chunks
    return peak_bytes


def test_a_message_to_a_frozen_node_holds_up_no_other_in_an_export(tmp_path):
    assert peak_bytes_of_reading(tmp_path / "long", 150) < 1.5 * peak_bytes_of_reading(tmp_path / "short", 15)
