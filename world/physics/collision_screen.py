"""The first stage of the collision checker: it clears the pairs of bodies that were surely apart throughout a step."""

from math import fabs, pi, sqrt

from roadtalk.world.cell_types import FloatCells, FloatRows
from roadtalk.world.physics.neighbours import Neighbours
from roadtalk.world.vehicles import HEADROOM_M

_QUARTER_TURN_RAD = pi / 2


class Sweeps:
    """Rectangles that move from one pose to another. Centres and unit facings are rows of x and y."""

    from_centre: FloatRows
    from_facing: FloatRows
    centre: FloatRows
    facing: FloatRows
    length_m: FloatCells
    width_m: FloatCells
    height_m: FloatCells

    def suspects(self, count: int, margin_m: float) -> list[tuple[int, int]]:
        """At least those pairs of the first `count` that came within the margin, in order and lower row first."""
        longest_reach_m = 0.0
        for row in range(count):
            longest_reach_m = max(longest_reach_m, self._reach_m(row))
        neighbours, pairs = Neighbours(self.centre, count, 4 * longest_reach_m + margin_m), []
        for a in range(count - 1):
            range_m = self._reach_m(a) + longest_reach_m + margin_m
            for b in neighbours.within(self.centre[a, 0], self.centre[a, 1], range_m, a + 1):
                if not self._stayed_apart(a, b, margin_m):
                    pairs.append((a, b))
        return pairs

    def swing_m(self, row: int) -> float:
        """No corner went further than this by the body's turning."""
        east, north = self.facing[row, 0] - self.from_facing[row, 0], self.facing[row, 1] - self.from_facing[row, 1]
        return self._radius_m(row) * sqrt(east * east + north * north) * _QUARTER_TURN_RAD

    def _radius_m(self, row: int) -> float:
        return sqrt(self.length_m[row] * self.length_m[row] + self.width_m[row] * self.width_m[row]) / 2

    def _reach_m(self, row: int) -> float:
        """All that the body covered lies this near to where its centre ended."""
        east_m, north_m = self.centre[row, 0] - self.from_centre[row, 0], self.centre[row, 1] - self.from_centre[row, 1]
        return self._radius_m(row) + sqrt(east_m * east_m + north_m * north_m)

    def _stayed_apart(self, a: int, b: int, margin_m: float) -> bool:
        if fabs(self.height_m[a] - self.height_m[b]) >= HEADROOM_M:
            return True
        needed_m = margin_m + self.swing_m(a) + self.swing_m(b)
        return self._gap_m(a, b) >= needed_m or self._gap_m(b, a) >= needed_m

    def _gap_m(self, a: int, b: int) -> float:
        """The wider of the gaps that stayed open along and across `a`, had neither body turned."""
        cos, sin = self.facing[a, 0], self.facing[a, 1]
        aligned = fabs(self.facing[b, 0] * cos + self.facing[b, 1] * sin)
        crossed = fabs(self.facing[b, 1] * cos - self.facing[b, 0] * sin)
        along_m = (self.length_m[a] + self.length_m[b] * aligned + self.width_m[b] * crossed) / 2
        across_m = (self.width_m[a] + self.length_m[b] * crossed + self.width_m[b] * aligned) / 2
        return max(self._apart_m(a, b, cos, sin) - along_m, self._apart_m(a, b, -sin, cos) - across_m)

    def _apart_m(self, a: int, b: int, cos: float, sin: float) -> float:
        """How far apart the centres stayed in one direction; below zero if they passed each other."""
        start_m = (self.from_centre[b, 0] - self.from_centre[a, 0]) * cos
        start_m += (self.from_centre[b, 1] - self.from_centre[a, 1]) * sin
        end_m = (self.centre[b, 0] - self.centre[a, 0]) * cos + (self.centre[b, 1] - self.centre[a, 1]) * sin
        return max(min(start_m, end_m), -max(start_m, end_m))
