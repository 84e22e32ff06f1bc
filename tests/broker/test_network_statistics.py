"""Delivery against distance, gaps, age and busy ratio, against hand calculations and the receptions themselves."""

from itertools import pairwise

import numpy as np
import pytest

from roadtalk.broker.statistics import network
from roadtalk.broker.statistics.busy_ratio import BusyRatioLog
from roadtalk.results.journal.records import NEAR_M
from support.parked import Parked

BEACON = {"a": [(None, "Beacon")]}
STEADY = {"latency": 0.02, "jitter": 0.0}


def curve_of(figures):
    curve = figures["pdr_by_distance"]
    return dict(zip(curve["distance_m"], zip(curve["pdr"], curve["attempts"], strict=True), strict=True))


def test_nodes_beyond_the_range_are_in_the_denominator():
    figures = Parked({"a": 0, "b": 60, "c": 110, "d": 120j, "e": 640}, range=115).repeat(10, BEACON).statistics()
    assert curve_of(figures) == {62.5: (1.0, 10), 112.5: (0.5, 20), 637.5: (0.0, 10)}
    assert (figures["near_m"], figures["pdr"]) == (NEAR_M, 0.6667)


def test_a_unicast_counts_for_its_addressee_alone_and_makes_no_gaps():
    figures = Parked({"a": 0, "b": 60, "c": 400}).repeat(5, {"a": [("b", "Ask"), ("c", "Ask")]}).statistics()
    assert curve_of(figures) == {62.5: (1.0, 5), 412.5: (0.0, 5)}
    assert (figures["inter_packet_gap_ms"]["p50"], figures["age_ms"]["mean"], figures["cbr"]["max"]) == (None,) * 3


def test_a_steady_beacon_is_as_old_as_its_latency_and_half_its_period():
    two_types = {"a": [(None, "Beacon"), (None, "Other")]}
    figures = Parked({"a": 0, "b": 60}, [{"kind": "duplicate"}], **STEADY).repeat(30, two_types).statistics()
    gaps = figures["inter_packet_gap_ms"]
    assert (gaps["p50"], gaps["max"], figures["age_ms"]["mean"], figures["pdr"]) == (100, 100, 70, 1)


def test_the_figures_are_those_of_cams_if_there_are_any():
    parked = Parked({"a": 0, "b": 60}, **STEADY)
    for _ in range(5):
        parked.repeat(1, {"a": [(None, "Beacon"), (None, "Cam")]}).repeat(2, BEACON)
    figures = parked.statistics()
    assert (figures["beacon_type"], figures["inter_packet_gap_ms"]["p50"]) == ("Cam", 300)
    assert figures["by_type"]["Beacon"]["age_ms"] == {"mean": 70}


def test_a_silent_sender_makes_no_gap_but_an_outage_does():
    silent = Parked({"a": 0, "b": 60}, **STEADY).repeat(5, BEACON).repeat(80).repeat(5, BEACON).statistics()
    blackout = [{"kind": "blackout", "at": 0.5, "duration": 8}]
    cut_off = Parked({"a": 0, "b": 60}, blackout, **STEADY).repeat(90, BEACON).statistics()
    assert (silent["inter_packet_gap_ms"]["max"], cut_off["inter_packet_gap_ms"]["max"]) == (100, 8100)


def test_information_ages_through_an_outage_that_never_ends():
    figures = Parked({"a": 0, "b": 60}, [{"kind": "blackout", "at": 0.1}], **STEADY).repeat(21, BEACON).statistics()
    assert figures["age_ms"]["mean"] == (20 + 2000) / 2


@pytest.mark.parametrize("batch", [150, 10**6])
def test_the_figures_are_those_of_the_receptions_in_batches_of_any_size(batch, monkeypatch):
    monkeypatch.setattr(network, "_BATCH_RECEPTIONS", batch)
    places_m = {"a": 0, "b": 60, "c": 150, "d": 290}
    parked = Parked(places_m, loss=0.5, burst=4).repeat(200, dict.fromkeys(places_m, BEACON["a"]))
    figures, gaps_us, area, delivered, tried = parked.statistics(), [], 0.0, 0, 0
    watched_us = 0
    for sender, receiver in ((s, r) for s in places_m for r in places_m if 0 < abs(places_m[s] - places_m[r]) < 200):
        own = [h for h in parked.heard if (parked.sent[h.serial].sender, h.receiver) == (sender, receiver)]
        times_us = sorted((us := parked.sent[h.serial].sent_us, us + h.latency_us) for h in own if h.latency_us)
        delivered, tried = delivered + len(times_us), tried + len(own)
        gaps_us += [later[1] - earlier[1] for earlier, later in pairwise(times_us)]
        for (sent_us, from_us), (_, until_us) in pairwise([*times_us, (None, max(19_900_000, times_us[-1][1]))]):
            area += ((until_us - sent_us) ** 2 - (from_us - sent_us) ** 2) / 2
            watched_us += until_us - from_us
    expected_ms = np.percentile(gaps_us, [50, 99], method="inverted_cdf") / 1000
    assert [figures["inter_packet_gap_ms"][key] for key in ("p50", "p99")] == pytest.approx(expected_ms, abs=0.5)
    assert figures["age_ms"]["mean"] == pytest.approx(area / watched_us / 1000, abs=0.001)
    assert figures["pdr"] == round(delivered / tried, 4)


def test_a_message_that_was_overtaken_brings_no_news():
    late = [{"kind": "delay", "nth": 3, "delay": 0.35}]
    gaps = Parked({"a": 0, "b": 60}, late, **STEADY).repeat(10, BEACON).statistics()["inter_packet_gap_ms"]
    assert (gaps["gap_ms"], gaps["share_longer"]) == ([100, 200], [0.125, 0])


def test_the_busy_ratio_follows_the_load():
    places_m = {f"v{number}": number for number in range(20)}
    parked = Parked(places_m, model="802.11p").repeat(20).repeat(30, {v: [(None, "Beacon", 300)] for v in places_m})
    cbr = parked.statistics()["cbr"]
    assert cbr["time_s"] == [1, 2, 3, 4]
    assert cbr["mean_by_time"][0] < 0.01
    assert cbr["mean_by_time"][-1] == pytest.approx(20 * 10 * 488e-6, abs=0.01)  # A frame lasts 488 µs.


def test_a_long_runs_busy_ratio_is_kept_in_few_points():
    log = BusyRatioLog()
    for second in range(1, 4000):
        log.sample(second * 10**6, np.array([0.2, 0.9 if second == 7 else 0.4]))
    figures = log.figures()
    assert 60 < len(figures["time_s"]) <= 120
    assert (figures["max_by_time"][0], figures["max"], figures["mean"]) == (0.9, 0.9, pytest.approx(0.3, abs=1e-3))
