"""Cuts strands into sections: roads in our sense, whose lanes all start together and end together.

In VRUT a lane may begin, end, fork or change its speed limit at any node. Each such place is a cut, and so are the
places level with it on the neighbouring lanes.
"""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from roadtalk.world.importers.vrut.graph import Graph, Node
from roadtalk.world.importers.vrut.neighbours import LEVEL_M, Beside, find_crossings, find_neighbours
from roadtalk.world.importers.vrut.strands import Strand, Strands


@dataclass(frozen=True, eq=False)
class Piece:
    """The part of a strand between two cuts."""

    strand: Strand
    from_m: float
    to_m: float

    @property
    def length_m(self) -> float:
        return self.to_m - self.from_m

    @property
    def nodes(self) -> list[Node]:
        """Those that govern it. What a node says holds up to the next one."""
        slack_m = min(LEVEL_M, self.length_m / 2)
        first, last = np.searchsorted(self.strand.nodes_m, (self.from_m + slack_m, self.to_m - slack_m), side="right")
        return self.strand.nodes[first - 1 : max(first, last)]


class Sections:
    def __init__(self, graph: Graph, strands: Strands) -> None:
        self._strands = strands
        neighbours = find_neighbours(graph, strands)
        self._cuts_m = _cuts_m(strands, neighbours, find_crossings(graph, strands))
        self.pieces = {
            strand: [Piece(strand, *ends_m) for ends_m in pairwise(cuts_m)] for strand, cuts_m in self._cuts_m.items()
        }
        self.all = self._side_by_side(neighbours)  # The pieces of each, from right to left.

    def ending_at(self, node: Node) -> Piece:
        strand = self._strands.places[node][0]
        return self.pieces[strand][bisect_left(self._cuts_m[strand], self._strands.station_m(node)) - 1]

    def starting_at(self, node: Node) -> Piece:
        return self._piece_at(self._strands.places[node][0], self._strands.station_m(node))

    def _piece_at(self, strand: Strand, at_m: float) -> Piece:
        return self.pieces[strand][min(bisect_right(self._cuts_m[strand], at_m), len(self.pieces[strand])) - 1]

    def _side_by_side(self, neighbours: list[Beside]) -> list[list[Piece]]:
        left_of: dict[Piece, Piece] = {}
        right_of: dict[Piece, Piece] = {}
        for right, left, right_m, left_m in neighbours:
            first, last = (bisect_right(self._cuts_m[right], at_m) for at_m in (right_m[0], right_m[-1]))
            for piece in self.pieces[right][first - 1 : last]:
                if right_m[0] < (middle_m := (piece.from_m + piece.to_m) / 2) < right_m[-1]:
                    other = self._piece_at(left, float(np.interp(middle_m, right_m, left_m)))
                    level_m = np.interp((piece.from_m, piece.to_m), right_m, left_m)
                    is_level = np.abs(level_m - (other.from_m, other.to_m)).max() <= 2 * LEVEL_M
                    if is_level and piece not in left_of and other not in right_of:
                        left_of[piece], right_of[other] = other, piece
        sections = [[piece] for own in self.pieces.values() for piece in own if piece not in right_of]
        for section in sections:
            while section[-1] in left_of:
                section.append(left_of[section[-1]])
        placed = {piece for section in sections for piece in section}
        for piece in left_of:
            if piece not in placed:
                raise piece.strand.row.element.error("by way of its neighbours, it is to the left of itself")
        return sections


def _cuts_m(
    strands: Strands, neighbours: list[Beside], crossings: Iterable[tuple[Strand, float]]
) -> dict[Strand, list[float]]:
    """Those at the ends of strands and ways are exact. Any other gives way to one that is level with it."""
    exact = {strand: {0.0, strand.line.length_m} for strand in strands.all}
    for node in (way[end] for way in strands.ways for end in (0, -1)):
        exact[strands.places[node][0]].add(strands.station_m(node))
    cuts_m = {strand: sorted(own) for strand, own in exact.items()}
    unspread = deque((strand, at_m) for strand, own in cuts_m.items() for at_m in own)

    def cut(strand: Strand, at_m: float) -> None:
        if bisect_left(cuts_m[strand], at_m - LEVEL_M) == bisect_right(cuts_m[strand], at_m + LEVEL_M):
            insort(cuts_m[strand], at_m)
            unspread.append((strand, at_m))

    for place in crossings:
        cut(*place)
    for strand in strands.all:
        for before, node in pairwise(strand.nodes):
            if node.limit_mps != before.limit_mps:
                cut(strand, strands.station_m(node))
    around = defaultdict(list)
    for right, left, right_m, left_m in neighbours:
        for strand, own_m, other, other_m in ((right, right_m, left, left_m), (left, left_m, right, right_m)):
            around[strand].append((own_m, other, other_m))
            cut(strand, float(own_m[0]))
            cut(strand, float(own_m[-1]))
    while unspread:
        strand, at_m = unspread.popleft()
        for own_m, other, other_m in around[strand]:
            if own_m[0] < at_m < own_m[-1]:
                cut(other, float(np.interp(at_m, own_m, other_m)))
    return cuts_m
