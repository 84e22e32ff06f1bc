"""The figures of a run that count things: encounters, delays, vehicles, messages and latencies."""

from collections import Counter, defaultdict

import numpy as np
from matplotlib.ticker import MaxNLocator

from roadtalk.results.journal.records import NEAR_M, NEAR_MISS_S
from roadtalk.results.report.page import BAD, FAINT, INK, Picture, colour, label, new_figure
from roadtalk.results.report.reading import DELIVERED, LATENCY_BIN_US, Recording

_MOST_ROWS = 16
_MOST_DOTS = 150
_MOST_BARS = 60
_LONG_TAIL = 10
_PET_BIN_S = 0.25
_FATE_COLOURS = {DELIVERED: colour(0), "loss": BAD}
_OTHER_FATES = (2, 1, 4, 3, 7, 6, 5)


def encounters(run: Recording) -> Picture | None:
    if not run.encounters:
        return None
    by_kind = defaultdict(list)
    for encounter in run.encounters:
        by_kind[encounter.kind].append(encounter.pet_s or 0.0)
    kinds = sorted(by_kind)
    longest_s = max(2 * NEAR_MISS_S, *map(max, by_kind.values()))
    edges_s = np.arange(0.0, longest_s + _PET_BIN_S * 1.001, _PET_BIN_S)
    figure = new_figure(2.6)
    axes = figure.subplots()
    axes.axvspan(0, NEAR_MISS_S, color=BAD, alpha=0.1, linewidth=0, label="near miss or collision")
    labels = [f"{kind}: {len(by_kind[kind]):,}" for kind in kinds]
    shades = [colour(number) for number in range(len(kinds))]
    axes.hist([by_kind[kind] for kind in kinds], edges_s.tolist(), stacked=True, rwidth=0.9, color=shades, label=labels)
    axes.set(xlabel="Post-encroachment time (s)", ylabel="Encounters", xlim=(0, edges_s[-1]))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.legend(loc="outside upper center", ncols=3)
    return Picture("encounters", figure, "How soon after one vehicle left a point of a junction another reached it.")


def delays(run: Recording) -> Picture | None:
    by_lane, humans = defaultdict(list), defaultdict(list)
    for trip in run.trips:
        by_lane[trip.entry_lane].append(trip.delay_s)
        humans[trip.entry_lane].append(trip.human)
    if not by_lane:
        return None
    lanes = sorted(sorted(by_lane, key=lambda lane: -sum(by_lane[lane]))[:_MOST_ROWS])
    figure = new_figure(0.9 + 0.36 * len(lanes))
    axes = figure.subplots()
    axes.barh(range(len(lanes)), [np.mean(by_lane[lane]) for lane in lanes], height=0.66, color="#b9d9ec")
    for row, lane in enumerate(lanes):
        order = np.argsort(by_lane[lane])
        order = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_DOTS)).round().astype(int)]
        spread = (np.arange(len(order)) * 0.618 % 1 - 0.5) * 0.45  # Even, and the same every time.
        shades = [colour(5 if humans[lane][at] else 0) for at in order]
        axes.scatter(np.array(by_lane[lane])[order], row + spread, s=9, c=shades, linewidths=0, clip_on=False)
    axes.set_yticks(range(len(lanes)), [f"{label(lane)}: {np.mean(by_lane[lane]):z.1f} s" for lane in lanes])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.set_xlabel("Delay (s)")
    caption = "Time lost against driving alone, by entry lane: a dot for each vehicle and a bar for their mean."
    caption += " Brown dots are human drivers." * any(trip.human for trip in run.trips)
    if unfinished := sum(trip.status != "arrived" for trip in run.trips):
        caption += f" The {unfinished:,} that did not arrive count with their delay so far."
    caption += f" These {len(lanes)} of {len(by_lane)} lanes lost the most." * (len(lanes) < len(by_lane))
    return Picture("delay", figure, caption)


def vehicles(run: Recording) -> Picture | None:
    if not run.on_road:
        return None
    time_s, on_road, standing = np.transpose(run.on_road)
    due_s = np.sort([trip.depart_s for trip in run.trips])
    entered_s = np.sort([trip.entered_s for trip in run.trips if trip.entered_s is not None])
    waiting = np.searchsorted(due_s, time_s - 0.5) - np.searchsorted(entered_s, time_s - 0.5 + run.header.step_us / 1e6)
    figure = new_figure(2.8)
    axes = figure.subplots()
    series = {"on the road": on_road, "of them, standing": standing, "waiting to enter": np.maximum(waiting, 0)}
    if run.outside:
        glimpsed_s, *outside = np.transpose(run.outside)
        for name, counts in zip(("on the road", "of them, standing"), outside, strict=True):
            series[name] = series[name] + np.interp(time_s, glimpsed_s, counts).round()
        series["in focus"] = on_road
    for number, (name, counts) in enumerate(series.items()):
        if not number or counts.any():
            axes.step(time_s, counts, where="post", color=colour(number), linewidth=1.2, label=name)
    faults_s = [event.time_us / 1e6 for event in run.notable if event.kind == "fault"]
    if faults_s:
        axes.vlines(faults_s, 0, 1, transform=axes.get_xaxis_transform(), colors=FAINT, linestyles=":", label="fault")
    axes.set(xlabel="Time (s)", ylabel="Vehicles", xlim=(0, max(run.end_s, 1)), ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(loc="outside upper center", ncols=4)
    return Picture("vehicles", figure, "A line that keeps rising means more traffic than the road can take.")


def messages(run: Recording) -> Picture | None:
    if not run.messages.sent:
        return None
    types = [name for name, _ in run.messages.sent.most_common(_MOST_ROWS)]
    totals = sum(run.messages.fates.values(), Counter[str]())
    fates = sorted(totals, key=lambda fate: (fate != DELIVERED, -totals[fate]))
    figure = new_figure(1.3 + 0.36 * len(types))
    axes = figure.subplots()
    left = np.zeros(len(types))
    for number, fate in enumerate(fates):
        shares = [100 * run.messages.fates[name][fate] / max(run.messages.fates[name].total(), 1) for name in types]
        shade = _FATE_COLOURS.get(fate) or colour(_OTHER_FATES[number % len(_OTHER_FATES)])
        text = f"{label(fate).replace('_', ' ')}: {totals[fate]:,}"
        axes.barh(range(len(types)), shares, left=left, height=0.66, color=shade, label=text)
        left += shares
    axes.set_yticks(range(len(types)), [f"{label(name)}: {run.messages.sent[name]:,} sent" for name in types])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.set(xlabel="Receptions (%)", xlim=(0, 100))
    if fates:
        figure.legend(loc="outside upper center", ncols=4)
    caption = f"What became of each type. A broadcast counts once for each receiver within {NEAR_M} m."
    if far := run.messages.far:
        caption += f" Further away, {far[DELIVERED]:,} of {far.total():,} receptions were delivered."
    return Picture("messages", figure, caption)


def latencies(run: Recording) -> Picture | None:
    if not run.messages.latencies:
        return None
    bins, counts = np.transpose(sorted(run.messages.latencies.items()))
    median = bins[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    if long_tail := bins[-1] > _LONG_TAIL * (median + 1):  # Even bars would put nearly all in the first.
        edges = np.unique(np.geomspace(max(bins[0], 1), bins[-1] + 1, _MOST_BARS).round())
        bins = np.maximum(bins, 1)
    else:
        width = max(bins[-1] // _MOST_BARS, 1)  # A whole number of bins, or the bars would alias.
        edges = np.arange(bins[0], bins[-1] + width + 1, width)
    to_ms = LATENCY_BIN_US / 1000
    figure = new_figure(2.4)
    axes = figure.subplots()
    axes.stairs(np.histogram(bins, edges, weights=counts)[0], edges * to_ms, fill=True, color=colour(0))
    for share, name, style in ((0.5, "median", "--"), (0.99, "99th percentile", ":")):
        at_ms = (bins[np.searchsorted(counts.cumsum(), share * counts.sum())] + 0.5) * to_ms
        axes.axvline(at_ms, color=INK, linestyle=style, linewidth=1, label=name)
    axes.set(xlabel="Latency (ms)", ylabel="Receptions")
    if long_tail:
        axes.set(xscale="log", yscale="log", ylim=(0.7, None))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter("")
    else:
        axes.set_xlim(0, 1.08 * edges[-1] * to_ms)
    figure.legend(loc="outside upper center", ncols=2)
    return Picture("latency", figure, "From sending to arrival, of the messages that arrived.")
