"""The figures of the radio that the summary's `network` holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from roadtalk.results.journal.records import NEAR_M
from roadtalk.results.report.page import FAINT, Picture, colour, new_figure

PDR_CAPTION = "A broadcast counts for every other node with a radio, in range or not, and a unicast for its addressee."
FEW_ATTEMPTS = 30
_BEYOND_M = 100.0  # How far the axis goes on after the last delivery.


def pictures(network: dict[str, Any]) -> dict[str, Picture | None]:
    """By heading."""
    return {
        "Delivery against distance": _delivery(network["pdr_by_distance"]),
        "Gaps between receptions, and age of information": _freshness(network),
        "Channel busy ratio": _busy_ratio(network["cbr"]),
    }


def draw_pdr(axes: Axes, distances_m: Sequence[float], ratios: Sequence[float], **style: Any) -> None:
    places_m, shares = np.array(distances_m), 100 * np.array(ratios)
    shown = places_m <= places_m[shares > 0].max(initial=places_m[0]) + _BEYOND_M
    axes.plot(places_m[shown], shares[shown], markersize=5, clip_on=False, **style)
    axes.set(xlabel="Distance (m)", ylabel="Packet delivery ratio (%)", ylim=(0, 103))
    axes.set_xlim(0, axes.dataLim.x1 + 15)


def _delivery(curve: dict[str, Any]) -> Picture | None:
    if not curve["distance_m"]:
        return None
    figure = new_figure(3.0)
    axes = figure.subplots()
    draw_pdr(axes, curve["distance_m"], curve["pdr"], color=colour(0), marker="o")
    few = (np.array(curve["attempts"]) < FEW_ATTEMPTS) & (np.array(curve["distance_m"]) < axes.get_xlim()[1])
    if few.any():
        places_m, ratios = np.array([curve["distance_m"], curve["pdr"]])[:, few]
        axes.plot(places_m, 100 * ratios, "o", color=colour(0), markerfacecolor="white", markersize=5, clip_on=False)
    return Picture("pdr", figure, PDR_CAPTION + f" A hollow dot has under {FEW_ATTEMPTS} attempts." * bool(few.any()))


def _freshness(network: dict[str, Any]) -> Picture | None:
    gaps, age = network["inter_packet_gap_ms"], network["age_ms"]
    if not gaps["gap_ms"]:
        return None
    figure = new_figure(3.0)
    left, right = figure.subplots(1, 2)
    gaps_ms, shares = [0, *gaps["gap_ms"]], 100 * np.array([1.0, *gaps["share_longer"]])
    floor = min(shares[shares > 0].min() / 2, 0.5)
    left.step(gaps_ms, np.maximum(shares, floor), where="post", color=colour(0))
    left.axhline(1, color=FAINT, linestyle=":", linewidth=1)
    left.set(
        xlabel="Gap (ms)",
        ylabel="Gaps that are longer (%)",
        yscale="log",
        xlim=(0, 1.1 * gaps_ms[-1] + 1),
        ylim=(floor, 130),
    )
    left.yaxis.set_major_formatter("{x:g}")
    left.minorticks_off()
    right.plot(age["distance_m"], age["by_distance"], marker="o", markersize=5, color=colour(0))
    right.set(xlabel="Distance (m)", ylabel="Mean age of information (ms)", xlim=(0, NEAR_M))
    right.set_ylim(0, 1.15 * max(age["by_distance"], default=1.0))
    caption = (
        f"For {network['beacon_type']} between nodes within {NEAR_M} m. A gap is the time between two "
        "receptions, so the sender's own rate is part of it. "
        "The age is how long ago the newest message that a receiver has was sent."
    )
    return Picture("freshness", figure, caption)


def _busy_ratio(cbr: dict[str, Any]) -> Picture | None:
    if not cbr["time_s"]:
        return None
    figure = new_figure(2.6)
    axes = figure.subplots()
    for number, (key, name) in enumerate((("mean_by_time", "mean of all nodes"), ("max_by_time", "busiest node"))):
        axes.plot(cbr["time_s"], 100 * np.array(cbr[key]), ".-", markersize=3, color=colour(number), label=name)
    axes.set(xlabel="Time (s)", ylabel="Busy (%)", xlim=(0, None), ylim=(0, min(max(115 * cbr["max"], 10), 102)))
    figure.legend(loc="outside upper center", ncols=2)
    return Picture("cbr", figure, "The share of the time for which a node senses the channel to be in use.")
