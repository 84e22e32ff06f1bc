"""Compares runs at a fixed-time signal with and without glosa."""

from typing import NamedTuple

import numpy as np

from roadtalk.launch import Scenario, run
from roadtalk.results.journal.stream import Journal

STANDING_MPS = 0.1


class Totals(NamedTuple):
    vehicles: int
    stops: int
    delay_s: float


def totals(folder, source, values, seeds, apps):
    vehicles = stops = delay_s = 0
    for seed in seeds:
        scenario = Scenario.load(source, {"protocol": "signal", "radio.loss": 0, **values}, seed=seed, apps=apps)
        summary = run(scenario, placement="inline", out=folder, overwrite=True).summary
        assert (summary["verdict"], summary["vehicles"]["arrived"]) == ("ok", summary["vehicles"]["demanded"])
        rows = np.concatenate(
            [states.table for chunk in Journal(folder).chunks(heard=False) for states in chunk.states]
        )
        for serial in np.unique(rows["serial"]):
            standing = rows["speed_mps"][rows["serial"] == serial] < STANDING_MPS
            stops += int(np.count_nonzero(standing[1:] & ~standing[:-1]))
        vehicles += summary["vehicles"]["arrived"]
        delay_s += summary["vehicles"]["arrived"] * summary["delay_s"]["mean"]
    return Totals(vehicles, stops, delay_s)


def assert_glosa_halves_the_stops(folder, source, values, seeds):
    without, advised = (totals(folder, source, values, seeds, apps) for apps in ([], ["glosa"]))
    print(f"\n{source} {values}: {without} without, {advised} with")
    assert without.stops > without.vehicles / 6
    assert advised.stops <= without.stops / 2
    assert advised.delay_s <= without.delay_s
