"""Helpers for the tests of the merges and their managers."""

import csv
import json
import random

from roadtalk.launch import run
from support.runs import assert_safe_and_drained, exported, staged

SHORT_MERGE = {"road.lead_in": 100, "road.lead_out": 40, "road.angle": 20}
# Each message of a type is copied or held back, so that it comes after later ones; or its first few are lost.
MISHAPS = {
    "lost": [{"kind": "drop", "nth": nth} for nth in (1, 2, 3)],
    "duplicated": [{"kind": "duplicate", "delay": delay_s} for delay_s in (0.05, 4.0)],
    "reordered": [{"kind": "delay", "nth": 1, "delay": 1.5}, {"kind": "delay", "nth": 2, "delay": 0.7}],
}


def cars(*times_s, kind="car", turn="straight"):
    return [f"{time_s},{kind},{turn}" for time_s in times_s]


def mishaps(name, message_type):
    return [{**fault, "type": message_type} for fault in MISHAPS[name]]


class Outcome:
    """A run of exactly these vehicles, which must all arrive unharmed."""

    def __init__(self, folder, spawns, source, values=None, /, **keys):
        folder.mkdir(exist_ok=True)
        self.folder = folder / "run"
        scenario = staged(folder, spawns, source, values, **keys)
        self.summary = run(scenario, placement="inline", out=self.folder).summary
        assert_safe_and_drained(self.summary)

    @property
    def vehicles(self):
        with (self.folder / "vehicles.csv").open(newline="", encoding="utf-8") as file:
            return {row["vehicle"]: row for row in csv.DictReader(file)}

    @property
    def arrival_order(self):
        return [row["vehicle"] for row in sorted(self.vehicles.values(), key=lambda row: float(row["end_s"]))]

    def messages(self, message_type):
        rows = (row for row in exported(self.folder, "messages") if row["type"] == message_type)
        return [{**row, **json.loads(row["body"]), "sent_s": float(row["sent_s"])} for row in rows]

    def track(self, vehicle):
        return [row for row in exported(self.folder, "trajectories") if row["vehicle"] == vehicle]


def aim4_spawns(seed, per_hour, least_gap_s, duration_s, turns=("straight",)):
    """Arrivals as AIM4 admits them: none within `least_gap_s` of the last, and `per_hour` in all."""
    draws, time_s, rows = random.Random(seed), -least_gap_s, []
    while (time_s := time_s + least_gap_s + draws.expovariate(1 / (3600 / per_hour - least_gap_s))) < duration_s:
        rows.append(f"{time_s:.2f},{draws.choice(['COUPE', 'SEDAN', 'SUV', 'VAN'])},{draws.choice(turns)}")
    return rows
