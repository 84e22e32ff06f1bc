"""The merges of Hewitt (2017, 3.1.1 to 3.1.6), with the factors of his 3.3 as keys.

The target road runs along +x, with its right lane (his TL1) on the axis. The merging road comes from the right.
"""

import math
from typing import Annotated, ClassVar

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.inputs.units import quantity
from roadtalk.world.layouts.base import Entry, Layout, Site
from roadtalk.world.network.builder import LaneDraft, RoadBuilder

_TANGENT_PER_RADIUS = 1.22  # A turn with clothoid ends needs this much more room than a plain arc.
_SHORTEST_TANGENT_M = 16.0  # With the default radius, the zone then shrinks all the way from 5° to 90°.
_MOST_LOPSIDED = 8.0  # Beyond this ratio of its two tangents, a turn would become an S-bend.
_SPACING_M = 0.5


class Merge(Layout, frozen=True, kw_only=True):
    target_lanes: ClassVar[int] = 1
    merge_lanes: ClassVar[int] = 1
    slip_lanes: ClassVar[int] = 0

    angle: Annotated[float, quantity("deg", 5, 90, "Between the merging road and the target road")] = 45.0
    speed_limit: Annotated[float, quantity("m/s", 2, 45, "On both roads")] = 20.0
    target_speed_limit: Annotated[float, quantity("m/s", 2, 45, "On the target road alone")] | None = None
    merge_speed_limit: Annotated[float, quantity("m/s", 2, 45, "On the merging road alone")] | None = None
    lead_in: Annotated[float, quantity("m", 40, 10_000, "Of both roads, up to the merge zone")] = 150.0
    target_lead_in: Annotated[float, quantity("m", 40, 10_000, "Of the target road alone")] | None = None
    merge_lead_in: Annotated[float, quantity("m", 40, 10_000, "Of the merging road alone")] | None = None
    lead_out: Annotated[float, quantity("m", 40, 10_000, "After the merge zone, or after the slip road")] = 150.0
    turn_radius: Annotated[float, quantity("m", 6, 500, "Of the merging road's turn, at least")] = 20.0

    def build(self) -> Site:
        builder = RoadBuilder()
        lines = self._merging_lines()
        zone_at = self._zone_starts_at(lines[-1])
        zone_x_m, out_x_m = float(lines[-1][zone_at, 0]), float(lines[-1][-1, 0])
        target_from_m = zone_x_m - (self.target_lead_in or self.lead_in)
        target = self._add_along_target(builder, "target", target_from_m, zone_x_m, self.target_lanes)
        onward = self._add_onward(builder, out_x_m)
        joined = onward[next(iter(onward))]
        through = list(zip(target, joined[self.slip_lanes :], strict=True))
        for lane, next_lane in through:
            builder.link("j1", lane, next_lane, gives_way_to=frozenset())

        limit_mps = self.merge_speed_limit or self.speed_limit
        drafts = [
            LaneDraft(f"merge_{number}", points, limit_mps, self.lane_width)
            for number, points in enumerate(self._lead_ins(lines, zone_at))
        ]
        for lane, line, next_lane in zip(builder.add_road("merge", drafts), lines, joined, strict=False):
            before, after = builder.draft(lane), builder.draft(next_lane)
            turn_mps = min(limit_mps, after.speed_limit_mps)
            via = LaneDraft(f"{before.id}>{after.id}", line[zone_at:], turn_mps, self.lane_width)
            builder.link("j1", lane, next_lane, [via], gives_way_to=frozenset(through))
        entries = {road: Entry(road, {"straight": (road, *onward)}) for road in ("target", "merge")}
        return Site(builder.build(), entries)

    def _add_onward(self, builder: RoadBuilder, from_x_m: float) -> dict[str, tuple[int, ...]]:
        """Add the roads after the merge zone, and return their lanes in driving order."""
        return {"out": self._add_along_target(builder, "out", from_x_m, from_x_m + self.lead_out, self.target_lanes)}

    def _add_along_target(
        self, builder: RoadBuilder, road: str, from_x_m: float, to_x_m: float, lanes: int
    ) -> tuple[int, ...]:
        edge_m, limit_mps = (self.target_lanes - 0.5) * self.lane_width, self.target_speed_limit or self.speed_limit
        return builder.add_straight_road(road, (from_x_m, edge_m), (to_x_m, edge_m), lanes, limit_mps, self.lane_width)

    def _merging_lines(self) -> list[Floats]:
        """The centre lines of the merging lanes, right to left, from before the zone to the end of the turn."""
        angle_rad, width_m = math.radians(self.angle), self.lane_width
        corner = np.array([0.0, -self.slip_lanes * width_m])
        after_m = max(self.turn_radius * _TANGENT_PER_RADIUS * math.tan(angle_rad / 2), _SHORTEST_TANGENT_M)
        apart_m = (self.merge_lanes + 1) * width_m / math.sin(angle_rad)
        after_m = max(after_m, apart_m / _MOST_LOPSIDED)
        start = corner - geometry.direction(angle_rad) * (max(after_m, apart_m) + 1)
        line = geometry.smooth_join(start, angle_rad, corner + np.array([after_m, 0.0]), 0.0)
        stations_m = geometry.stations(line)
        # Points on the straight give the zone a place to start, and those of the turn are kept as they are.
        straight_m = np.arange(0.0, stations_m[1] - _SPACING_M / 2, _SPACING_M)
        line = np.vstack([geometry.points_at(line, stations_m, straight_m), line[1:]])
        along = np.gradient(line, axis=0)
        along[-1] = 1, 0
        left = along[:, ::-1] * (-1, 1) / np.hypot(*along.T)[:, None]
        return [line + left * width_m * number for number in range(self.merge_lanes)]

    def _zone_starts_at(self, line: Floats) -> int:
        """The last point of the leftmost merging lane before it touches the target road, or joins the slip road."""
        if self.slip_lanes == self.merge_lanes:
            return int(np.searchsorted(line[:, 1], -2 * self.lane_width)) - 1
        return int(np.searchsorted(line[:, 1], -self.lane_width)) - 1

    def _lead_ins(self, lines: list[Floats], zone_at: int) -> list[Floats]:
        """The merging lanes up to the zone. The right one is as long as the lead-in."""
        reach_m = self.merge_lead_in or self.lead_in
        extended = [geometry.extended(line[: zone_at + 1], reach_m)[:-1] for line in lines]
        stations_m = geometry.stations(extended[0])
        start_m = stations_m[-1] - reach_m
        at_m = np.array([start_m, *stations_m[stations_m > start_m + _SPACING_M / 2]])
        return [geometry.points_at(line, stations_m, at_m) for line in extended]


class SlipMerge(Merge, frozen=True, kw_only=True):
    """The right merging lane runs on beside the target road, and ends."""

    slip_lanes: ClassVar[int] = 1

    slip_length: Annotated[float, quantity("m", 40, 10_000, "Of the slip road, beside the target road")] = 200.0

    def _add_onward(self, builder: RoadBuilder, from_x_m: float) -> dict[str, tuple[int, ...]]:
        end_x_m = from_x_m + self.slip_length
        slip = self._add_along_target(builder, "slip", from_x_m, end_x_m, self.target_lanes + 1)
        after = super()._add_onward(builder, end_x_m)
        for lane, next_lane in zip(slip[1:], after["out"], strict=True):
            builder.link("slip-end", lane, next_lane)
        return {"slip": slip, **after}


class SingleToDouble(Merge, frozen=True, kw_only=True):
    target_lanes: ClassVar[int] = 2


class SingleToDoubleSlip(SlipMerge, frozen=True, kw_only=True):
    target_lanes: ClassVar[int] = 2


class DoubleToDouble(SingleToDouble, frozen=True, kw_only=True):
    """The left merging lane crosses the right target lane to join the left one."""

    merge_lanes: ClassVar[int] = 2


class DoubleToDoubleSlip(SingleToDoubleSlip, frozen=True, kw_only=True):
    """Both merging lanes join the right target lane: the left one at once, and the right one by the slip road."""

    merge_lanes: ClassVar[int] = 2


MERGES: dict[str, type[Layout]] = {
    "merge": Merge,
    "merge-slip": SlipMerge,
    "merge-s2d": SingleToDouble,
    "merge-s2d-slip": SingleToDoubleSlip,
    "merge-d2d": DoubleToDouble,
    "merge-d2d-slip": DoubleToDoubleSlip,
}
