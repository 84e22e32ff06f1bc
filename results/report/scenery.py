"""Draws what stands still on a map: buildings, roads, roadside units and the border of the focus."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path

from roadtalk.results.report.page import INK, colour, label
from roadtalk.results.report.reading import Recording

_ROAD, _KERB = "#e9ebee", "#c9ced4"
_BUILDING, _WALL = "#ecdfcb", "#c9b79a"
_MOST_NAMED = 8
_AROUND_ROADS_M = 40.0  # The whole map shows this much of the buildings beside its outermost roads.


def draw_road(axes: Axes, run: Recording, centre: complex | None = None, reach_m: float = 0.0) -> None:
    """All of it, or what is within reach of a centre."""
    header = run.header
    lanes = [lane for lane in header.lanes if len(lane.points_m) > 1]
    lines = np.array([shapely.LineString(lane.points_m) for lane in lanes])
    if centre is None:
        west, south, east, north = shapely.total_bounds(
            [*lines, *(shapely.Point(at) for at in header.rsus.values() if at)]
        )
        margin_m = _AROUND_ROADS_M if header.buildings else max(lane.width_m for lane in lanes)
        west, south, east, north = west - margin_m, south - margin_m, east + margin_m, north + margin_m
    else:
        west, east = centre.real - reach_m, centre.real + reach_m
        south, north = centre.imag - reach_m, centre.imag + reach_m
    view = shapely.box(west, south, east, north).buffer(5.0)

    buildings = [shapely.Polygon(outline, yards) for outline, *yards in header.buildings]
    _fill(axes, buildings, view, facecolors=_BUILDING, edgecolors=_WALL, linewidths=0.3)
    near, inside = shapely.intersects(lines, view), np.array([lane.in_junction for lane in lanes])
    halves_m = np.array([lane.width_m / 2 for lane in lanes])[near]
    strips = shapely.buffer(shapely.simplify(lines[near], 0.03), halves_m, cap_style="flat", quad_segs=2)
    _fill(axes, [*run.surfaces, *strips[inside[near]]], view, facecolors=_ROAD, edgecolors=_ROAD, linewidths=0.5)
    _fill(axes, list(strips[~inside[near]]), view, facecolors=_ROAD, edgecolors=_KERB, linewidths=0.5)
    if header.focus and header.focus.centres_m:
        area = shapely.union_all(shapely.buffer(shapely.points(header.focus.centres_m), header.focus.radius_m, 32))
        borders = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]
        axes.add_collection(LineCollection(borders, colors=colour(0), linestyles="--", linewidths=0.9), autolim=False)
    for name, place_m in header.rsus.items():
        if place_m and west <= place_m[0] <= east and south <= place_m[1] <= north:
            axes.plot(*place_m, "s", color=INK, markerfacecolor="white", markersize=6, zorder=4)
            if len(header.rsus) <= _MOST_NAMED:
                axes.annotate(label(name), place_m, (6, 4), textcoords="offset points", size=8, in_layout=False)
    axes.grid(False)
    axes.set(xlabel="x (m)", ylabel="y (m)", xlim=(west, east), ylim=(south, north))
    axes.locator_params(nbins=4)
    if centre is not None:
        axes.set_aspect("equal")


def _fill(axes: Axes, areas: Sequence[shapely.Polygon], view: shapely.Polygon, **style: Any) -> None:
    """Matplotlib leaves a hole open only if it is wound against its outline."""
    paths = [
        Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(area)))
        for area in shapely.get_parts(shapely.orient_polygons(np.array(areas, object)))
        if not area.is_empty and area.envelope.intersects(view)
    ]
    axes.add_collection(PathCollection(paths, **style), autolim=False)
