"""Finds where strands run side by side with leave to change lanes, and where they cross."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely

from roadtalk.world.geometry import Floats
from roadtalk.world.importers.vrut.graph import Graph, Row
from roadtalk.world.importers.vrut.lines import CLEARANCE_M, close_pairs
from roadtalk.world.importers.vrut.strands import Strand, Strands

LEVEL_M = 2.0  # Places along a road that are this near count as the same.
_NEAREST_WIDTHS, _FARTHEST_WIDTHS = 0.6, 1.6  # Between the centre lines of neighbours.
_LONGEST_OVERLAP_M = 30.0


class Beside(NamedTuple):
    """A stretch on which two strands are neighbours."""

    right: Strand
    left: Strand
    right_m: Floats  # Rising positions on the one, each level with its fellow on the other.
    left_m: Floats


def find_neighbours(graph: Graph, strands: Strands) -> list[Beside]:
    """The geometry says which is on the left, so a map with mirrored axes reads as it is drawn."""
    order = {strand: at for at, strand in enumerate(strands.all)}
    linked: dict[tuple[Strand, Strand], list[tuple[int, int]]] = defaultdict(list)
    closed = set()
    for side in (side for side in graph.sides if side.right in strands.places and side.left in strands.places):
        (a, on_a), (b, on_b) = sorted((strands.places[node] for node in side), key=lambda place: order[place[0]])
        if side.may_be_crossed:
            linked[a, b].append((on_a, on_b))
        else:
            closed.add((a, b))
    if unused := closed - linked.keys():
        graph.skipped["connections between lanes whose o forbids every change"] += len(unused)
    found = []
    for (a, b), pairs in linked.items():
        stretches = list(_stretches(a, b, np.array(pairs).T.tolist()))
        if not stretches:
            graph.skipped["connections between lanes that do not run side by side"] += 1
        found += stretches
    return found


def _stretches(a: Strand, b: Strand, linked: list[list[int]]) -> Iterator[Beside]:
    """A connection holds up to the next node, as far as the lanes keep together."""
    near_a, near_b = (
        np.unique(np.clip(np.add.outer(own, (0, 1)), 0, len(strand.nodes) - 1))
        for strand, own in zip((a, b), linked, strict=True)
    )
    a_m = np.unique(np.concatenate([a.nodes_m[near_a], a.line.locate(b.line.at(b.nodes_m[near_b]))]))
    a_m = a_m[np.append(True, np.diff(a_m) > LEVEL_M / 4)]
    b_m = b.line.locate(a.line.at(a_m))
    (east_m, north_m, up_m), (east, north, _) = (b.line.at(b_m) - a.line.at(a_m)).T, a.line.directions(a_m).T
    left_m, ahead_m = east * north_m - north * east_m, east * east_m + north * north_m
    widths = np.abs(left_m) / ((a.nodes[linked[0][0]].width_m + b.nodes[linked[1][0]].width_m) / 2)
    level = (np.abs(ahead_m) < LEVEL_M) & (np.abs(up_m) < CLEARANCE_M)
    sides = np.sign(left_m) * (level & (widths > _NEAREST_WIDTHS) & (widths < _FARTHEST_WIDTHS))
    joined = (sides[:-1] == sides[1:]) & (np.diff(b_m) > 0)
    covered = np.zeros(len(joined), dtype=bool)
    for strand, at_m, own in ((a, a_m, linked[0]), (b, b_m, linked[1])):
        after = np.searchsorted(strand.nodes_m, (at_m[:-1] + at_m[1:]) / 2)
        covered |= np.isin(after - 1, own)
    first = 0
    for side, steps in groupby((sides[:-1] * joined * covered).tolist()):
        last = first + len(list(steps))
        on_a, on_b = a_m[first : last + 1], b_m[first : last + 1]
        if side:
            yield Beside(a, b, on_a, on_b) if side > 0 else Beside(b, a, on_b, on_a)
        first = last


def find_crossings(graph: Graph, strands: Strands) -> Iterator[tuple[Strand, float]]:
    """Where another lane or a path crosses a strand on its own level. The original XML has no other crossroads."""
    steps = [(node, later) for node in graph.nodes for later in node.onward]
    shapes = np.asarray(shapely.linestrings([(node.point, later.point) for node, later in steps]))
    overlaps_m: dict[tuple[Row, Row], float] = defaultdict(float)
    for a, b in close_pairs(shapes, 0.0, [node.onward[later] for node, later in steps]):
        in_strands = [at for at in (a, b) if strands.next_in_strand(steps[at][0]) is steps[at][1]]
        if not in_strands or not set(steps[a]).isdisjoint(steps[b]):
            continue
        shared = shapely.intersection(shapes[a], shapes[b])
        if shared.is_empty:
            continue
        shares = {at: shapes[at].project(shared.centroid, normalized=True) if shapes[at].length else 0 for at in (a, b)}
        a_m, b_m = (np.interp(shares[at], (0, 1), [node.point[2] for node in steps[at]]) for at in (a, b))
        if abs(a_m - b_m) > CLEARANCE_M:
            continue
        rows = steps[a][0].row, steps[b][0].row
        overlaps_m[rows] += shared.length * (len(in_strands) == 2)
        if overlaps_m[rows] > _LONGEST_OVERLAP_M:
            raise rows[1].element.error(f"it lies on top of the lane on line {rows[0].element.line}")
        for at in in_strands:
            ends_m = [strands.station_m(node) for node in steps[at]]
            yield strands.places[steps[at][0]][0], float(np.interp(shares[at], (0, 1), ends_m))
