"""The figures of a sweep: curves against each key, and heat maps for each pair of keys.

Runs are never pooled over a key that a figure does not show, since that would pass its effect off as noise.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from roadtalk.protocols.registry import short_name
from roadtalk.results.journal.records import NEAR_M
from roadtalk.results.report.network import FEW_ATTEMPTS, PDR_CAPTION, draw_pdr
from roadtalk.results.report.page import BAD, COLOURS, INK, Picture, Section, colour, label, marker, new_figure
from roadtalk.results.sweeps import PDR, Axis, Sweep, cell_of
from roadtalk.world.geometry import Floats

_COMPARED = ("protocol", "apps")  # The first of these that is varied gets a line for each value.
_MOST_SLICES = 3
_MOST_HEAT_MAPS = 3
_MOST_MEASURED = 6
_MOST_TICKS = 10
_MOST_COLUMNS_LABELLED = 7
_DODGE_IN = 0.05


class _Measure(NamedTuple):
    column: str
    title: str
    scale: float = 1.0
    colours: str = "Blues"


_DELAY = _Measure("delay_s", "Mean delay (s)")
_COLLISIONS = _Measure("collisions", "Collisions per run", colours="Reds")
_THROUGHPUT = _Measure("throughput_vph", "Throughput (vehicles/h)", colours="Greens")
_RISK = _Measure("collision_share", "Runs with a collision (%)", 100.0)
_DRIVERS = (
    _Measure("human_delay_s", "Mean delay of humans (s)"),
    _Measure("connected_delay_s", "Mean delay of connected vehicles (s)"),
)
_NETWORK = (
    _Measure("pdr", f"Delivered within {NEAR_M} m (%)", 100.0),
    _Measure("gap_p99_ms", "Gap between receptions, 99th percentile (ms)"),
    _Measure("age_ms", "Mean age of information (ms)"),
    _Measure("cbr", "Channel busy ratio (%)", 100.0),
)
_SUBJECTS = {
    "-measures": "What the protocols measure, against",
    "-network": "The radio, against",
    "-drivers": "Each kind of driver, against",
}


class _Flag(NamedTuple):
    """Marks a point whose means are not those of a protocol that works."""

    columns: tuple[str, ...]  # Of the summary. Each counts runs.
    words: str
    sign: str  # In a heat map.
    style: dict[str, Any]


_FLAGS = (
    _Flag(("runs_with_collision",), "a run collided", "✕", {"marker": "o", "color": BAD, "markersize": 11}),
    _Flag(
        ("unfinished", "deadlocks", "failed"),
        "a run timed out, deadlocked or failed",
        "□",
        {"marker": "s", "markersize": 12},
    ),
)
_OPEN: dict[str, Any] = {"color": INK, "linestyle": "", "markerfacecolor": "none", "markeredgewidth": 1.2}
_FLAGGED = " The means flatter at a marked point: they omit the waiting that was skipped, or that was yet to come."


class _Scale:
    """How the values of one key are placed and named."""

    def __init__(self, axis: Axis) -> None:
        self.numeric = all(type(value) in (int, float) for value in axis.values)
        self.title, self.key = label(axis.key), axis.key
        if not self.numeric:
            self.places = np.arange(len(axis.values), dtype=np.float64)
            self.names = [label(name) for name in _names(axis)]
            self.unit = ""
        else:
            factor, self.unit = (100, "%") if axis.unit == "share" else (1, axis.unit)
            if axis.unit == "s" and max(axis.values) <= 2:
                factor, self.unit = 1000, "ms"
            self.places = np.array(axis.values, dtype=np.float64) * factor
            self.names = [f"{place:g}" for place in self.places]
            self.title += f" ({self.unit})" * bool(self.unit)
        self.order = [int(at) for at in np.argsort(self.places)]

    def at(self, index: int) -> str:
        return f"{self.key} = {self.names[index]} {self.unit}".strip()


def _names(axis: Axis) -> list[str]:
    if axis.key in _COMPARED:
        listed = ([value] if isinstance(value, str) else value for value in axis.values)
        names = ["+".join(short_name(str(name)) for name in names) or "no app" for names in listed]
        if len(set(names)) == len(names):
            return names
    return [str(cell_of(value))[-40:] for value in axis.values]  # Paths differ at their ends.


def _grid(sweep: Sweep, measure: _Measure, suffix: str = "") -> Floats:
    """A column of the summary with one dimension for each key."""
    column = np.array([row[measure.column + suffix] for row in sweep.summary], dtype=np.float64)
    return column.reshape([len(axis.values) for axis in sweep.plan.axes]) * measure.scale


def _flagged(sweep: Sweep) -> list[Floats]:
    """For each of `_FLAGS`, a grid of the number of runs that it applies to."""
    return [np.sum([_grid(sweep, _Measure(column, "")) for column in flag.columns], axis=0) for flag in _FLAGS]


def _shown_keys(sweep: Sweep) -> tuple[list[int], int | None]:
    """The keys that get an axis, and the one that gets a line for each value."""
    keys = [axis.key for axis in sweep.plan.axes]
    lines = next((keys.index(key) for key in _COMPARED if key in keys), None)
    along = [at for at, axis in enumerate(sweep.plan.axes) if at != lines and len(axis.values) > 1]
    return (along, lines) if along else ([lines or 0] if keys else [], None)


def _slices(scales: Sequence[_Scale], shown: Sequence[int | None]) -> list[dict[int, int]]:
    """A few settings of the keys that a figure does not show, from the lowest to the highest."""
    held = [at for at in range(len(scales)) if at not in shown]
    every = [dict(zip(held, place, strict=True)) for place in product(*(scales[at].order for at in held))]
    return [every[at] for at in sorted({round(at) for at in np.linspace(0, len(every) - 1, _MOST_SLICES)})]


def _cut(grid: Floats, held: dict[int, int]) -> Floats:
    return grid[tuple(held.get(at, slice(None)) for at in range(grid.ndim))]


def _held_in_words(scales: Sequence[_Scale], held: dict[int, int]) -> str:
    return f", at {', '.join(scales[at].at(index) for at, index in held.items())}" if held else ""


def _file_name(*keys: str) -> str:
    return "-".join(re.sub(r"[^A-Za-z0-9_]+", "-", key)[:60] for key in keys)


def curves(sweep: Sweep) -> Iterator[Section]:
    scales, (along, lines) = [_Scale(axis) for axis in sweep.plan.axes], _shown_keys(sweep)
    named = [{lines: at} for at in scales[lines].order] if lines is not None else [{}]
    seeds = len(sweep.plan.seeds)
    caption = f"Means of {seeds} seeds, with 95% intervals." if seeds > 1 else "One seed."
    groups: dict[str, Sequence[_Measure]] = {"": (_DELAY, _COLLISIONS, _THROUGHPUT, _RISK)}
    for suffix, optional in (("-network", _NETWORK), ("-drivers", _DRIVERS)):
        if known := [own for own in optional if any(row[own.column] is not None for row in sweep.summary)]:
            groups[suffix] = known
    if own := [_Measure(column, label(name)) for column, name in sweep.measured.items()]:
        groups["-measures"] = own[:_MOST_MEASURED]
    flagged = _flagged(sweep)
    for x, (ending, measures) in product(along, groups.items()):
        slices, rows = _slices(scales, (x, lines)), math.ceil(len(measures) / 2)
        for number, held in enumerate(slices, start=1):
            figure = new_figure(3.0 * rows)
            for place, measure in enumerate(measures, start=1):
                axes = figure.add_subplot(rows, min(len(measures), 2), place)
                grids = [_grid(sweep, measure, suffix) for suffix in ("", "_low", "_high")]
                drawn = [[_cut(grid, held | line) for grid in (*grids, *flagged)] for line in named]
                handles = _draw_lines(axes, scales[x], drawn)
                axes.set_title(measure.title)
                _set_heights(axes, measure, _cut(grids[0], held))
            key = (
                []
                if lines is None
                else [(scales[lines].names[at], own) for at, own in zip(scales[lines].order, handles, strict=True)]
            )
            flags = [flag for flag, grid in zip(_FLAGS, flagged, strict=True) if _cut(grid, held).any()]
            key += [(flag.words, Line2D([], [], **_OPEN | flag.style)) for flag in flags]
            if key:
                names, symbols = zip(*key, strict=True)
                figure.legend(symbols, names, loc="outside upper center", ncols=min(len(names), 5))
            name = _file_name(scales[x].key) + ending + f"-{number}" * (len(slices) > 1)
            subject = _SUBJECTS.get(ending, "Against")
            title = f"{subject} {scales[x].key}{_held_in_words(scales, held)}"
            yield Section(title, pictures=[Picture(name, figure, caption + _FLAGGED * bool(flags))])


def _draw_lines(axes: Axes, scale: _Scale, lines: Sequence[Sequence[Floats]]) -> list[Any]:
    places, handles = scale.places[scale.order], []
    gaps = np.diff(places)
    if scale.numeric and places[0] > 0 and places[-1] / places[0] >= 50:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        gaps = np.diff(np.log(places))
    for number, line in enumerate(lines):
        mean, low, high, *flagged = (values[scale.order] for values in line)
        # Lines are set slightly apart, or all that lie at zero would hide behind the last.
        dodge_in = (number - (len(lines) - 1) / 2) * min(_DODGE_IN, 4 * _DODGE_IN / len(lines))
        shifted = axes.transData + ScaledTranslation(dodge_in, 0, axes.figure.dpi_scale_trans)
        common: dict[str, Any] = {"color": colour(number), "transform": shifted}
        axes.plot([places, places], [low, high], linewidth=2.2, alpha=0.4, solid_capstyle="butt", **common)
        style = "-" if scale.numeric else ""
        handles += axes.plot(places, mean, marker=marker(number), markersize=5, linestyle=style, **common)
        for flag, runs in zip(_FLAGS, flagged, strict=True):
            if runs.any():
                axes.plot(places[runs > 0], mean[runs > 0], clip_on=False, **_OPEN | common | flag.style)
        axes.update_datalim(np.column_stack([places, np.nan_to_num(np.fmax(mean, high))]))
    axes.margins(x=0.06 if scale.numeric else 0.2)
    axes.autoscale_view()
    if not scale.numeric or (len(places) <= _MOST_TICKS and gaps.min(initial=math.inf) > gaps.sum() / 14):
        _set_ticks(axes, places, [scale.names[at] for at in scale.order])
    axes.set_xlabel(scale.title)
    return handles


def _set_heights(axes: Axes, measure: _Measure, means: Floats) -> None:
    top, known = 100 if measure.scale == 100 else max(axes.dataLim.y1, 1.0), means[~np.isnan(means)]
    if measure is _DELAY and len(known) and known.max() > 8 * max(float(np.median(known)), 1.0):
        # One jam would flatten all else.
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        axes.set_yticks([0, *(step * 10**power for power in range(6) for step in (1, 3))])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(ylim=(-0.15, 1.2 * top), title=f"{measure.title}, logarithmic above 1")
    elif measure.column.startswith("measures."):  # These may be negative, or tiny.
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0.0))
    else:
        axes.set_ylim(-0.04 * top, 1.05 * top)


def _set_ticks(axes: Axes, places: Any, names: Sequence[str], most_letters: int = 44) -> None:
    every = math.ceil(len(names) / (2 * _MOST_TICKS))
    crowded = max(map(len, names)) * len(names[::every]) > most_letters
    turned: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(places[::every], names[::every], **turned)


def delivery(sweep: Sweep) -> Iterator[Section]:
    """A line for each point. Of many points, an even sample from the first to the last."""
    scales = [_Scale(axis) for axis in sweep.plan.axes]
    places = product(*(range(len(scale.names)) for scale in scales))
    ample = ({at_m: pdr for at_m, pdr, count in own if count >= FEW_ATTEMPTS} for own in sweep.pdr_by_distance)
    known = [(place, curve) for place, curve in zip(places, ample, strict=True) if curve]
    if not known:
        return
    shown = [known[at] for at in sorted({round(at) for at in np.linspace(0, len(known) - 1, len(COLOURS))})]
    figure = new_figure(3.8)
    axes = figure.subplots()
    for number, (place, curve) in enumerate(shown):
        name = ", ".join(scale.at(at) for scale, at in zip(scales, place, strict=True) if len(scale.names) > 1)
        draw_pdr(axes, list(curve), list(curve.values()), color=colour(number), marker=marker(number), label=name)
    if len(shown) > 1:
        figure.legend(loc="outside upper center", ncols=2)
    caption = f"{PDR_CAPTION} Distances with under {FEW_ATTEMPTS} attempts are left out."
    caption += f" {len(shown)} of {len(known)} points; {PDR} has all." * (len(shown) < len(known))
    yield Section("Delivery against distance", pictures=[Picture("pdr", figure, caption)])


def heat_maps(sweep: Sweep) -> Iterator[Section]:
    scales, (along, lines) = [_Scale(axis) for axis in sweep.plan.axes], _shown_keys(sweep)
    if len(along) == 1 and lines is not None and len(scales[lines].names) > 1:
        along, lines = [*along, lines], None
    named = [{lines: at} for at in scales[lines].order] if lines is not None else [{}]
    flagged = _flagged(sweep)
    for x, y in islice(combinations(along, 2), _MOST_HEAT_MAPS):
        held = _slices(scales, (x, y, lines))[0]
        figure = new_figure(min(1.1 + 0.36 * len(scales[y].names), 3.4) * len(named))
        panels = figure.subplots(len(named), 3, squeeze=False, sharey=True)
        for column, measure in enumerate((_DELAY, _THROUGHPUT, _COLLISIONS)):
            grid = _grid(sweep, measure)
            top = max(float(np.nan_to_num(_cut(grid, held)).max()), 1.0)
            for axes, line in zip(panels[:, column], named, strict=True):
                layers = np.array([_cut(own, held | line) for own in (grid, *flagged)])
                _draw_cells(axes, layers.swapaxes(1, 2) if x < y else layers, scales[x], scales[y], measure, top)
                axes.set_title("".join(f"{scales[at].names[index]}\n" for at, index in line.items()) + measure.title)
                axes.set_ylabel("" if column else scales[y].title)
        caption = "Means over the seeds; darker is more."
        shown = (flag for flag, grid in zip(_FLAGS, flagged, strict=True) if _cut(grid, held).any())
        caption += "".join(f" {flag.sign} marks where {flag.words}." for flag in shown)
        picture = Picture(_file_name("heat", scales[x].key, scales[y].key), figure, caption)
        yield Section(f"{scales[x].key} and {scales[y].key} together{_held_in_words(scales, held)}", pictures=[picture])


def _draw_cells(axes: Axes, layers: Floats, x: _Scale, y: _Scale, measure: _Measure, top: float) -> None:
    """The first layer has the values, and the others are for `_FLAGS`."""
    cells, *flagged = (layer[np.ix_(y.order, x.order)] for layer in layers)
    mesh = axes.pcolormesh(cells, cmap=measure.colours, vmin=0, vmax=top)
    _set_ticks(axes, np.arange(len(x.order)) + 0.5, [x.names[at] for at in x.order], most_letters=28)
    every = math.ceil(len(y.order) / _MOST_TICKS)
    axes.set_yticks(np.arange(len(y.order))[::every] + 0.5, [y.names[at] for at in y.order][::every])
    axes.set_xlabel(x.title)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    if crowded := len(x.order) > _MOST_COLUMNS_LABELLED or len(y.order) > _MOST_TICKS:
        axes.figure.colorbar(mesh, ax=axes)
    for (row, column), value in np.ndenumerate(cells):
        number = "-" if math.isnan(value) else f"{round(value, 1 if top < 300 else 0) + 0.0:g}"
        signs = "".join(flag.sign for flag, runs in zip(_FLAGS, flagged, strict=True) if runs[row, column])
        if text := signs if crowded else f"{number}\n{signs}".strip():
            shade = "white" if value > 0.6 * top else "black"
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=shade, fontsize=8.5)
