"""The single-to-single merge of Hewitt (2017, 3.1.1)."""

import math
from typing import Annotated

from roadtalk.world.builder import RoadBuilder
from roadtalk.world.geometry import direction
from roadtalk.world.layouts.base import Entry, Layout, Site
from roadtalk.world.units import quantity

_TANGENT_PER_RADIUS = 1.22  # A turn with clothoid ends needs this much more room than a plain arc.
_SHORTEST_TANGENT_M = 12.0


class Merge(Layout, frozen=True, kw_only=True):
    angle: Annotated[float, quantity("deg", 5, 90, "Between the merging lane and the target lane")] = 45.0
    speed_limit: Annotated[float, quantity("m/s", 2, 45, "On both lanes")] = 20.0
    target_speed_limit: Annotated[float, quantity("m/s", 2, 45, "On the target lane alone")] | None = None
    merge_speed_limit: Annotated[float, quantity("m/s", 2, 45, "On the merging lane alone")] | None = None
    lead_in: Annotated[float, quantity("m", 40, 10_000, "Of both lanes, up to the merge zone")] = 150.0
    target_lead_in: Annotated[float, quantity("m", 40, 10_000, "Of the target lane alone")] | None = None
    merge_lead_in: Annotated[float, quantity("m", 40, 10_000, "Of the merging lane alone")] | None = None
    lead_out: Annotated[float, quantity("m", 40, 10_000, "After the merge zone")] = 150.0
    turn_radius: Annotated[float, quantity("m", 6, 500, "Of the merging lane's turn, at least")] = 20.0

    def build(self) -> Site:
        """The centre lines meet at the origin, and the target lane runs along +x."""
        angle_rad = math.radians(self.angle)
        after_m = max(self.turn_radius * _TANGENT_PER_RADIUS * math.tan(angle_rad / 2), _SHORTEST_TANGENT_M)
        # The zone starts no later than where the two lanes touch.
        before_m = max(after_m, self.lane_width / (2 * math.tan(angle_rad / 2)))
        target_mps = self.target_speed_limit or self.speed_limit
        builder = RoadBuilder()

        def add_lane(road: str, heading_rad: float, from_m: float, to_m: float, limit_mps: float) -> int:
            along, edge = direction(heading_rad), direction(heading_rad + math.pi / 2) * self.lane_width / 2
            ends = edge + along * from_m, edge + along * to_m
            return builder.add_straight_road(road, *ends, 1, limit_mps, self.lane_width)[0]

        out = add_lane("out", 0.0, after_m, after_m + self.lead_out, target_mps)
        entries = {}
        for road, heading_rad, lead_in_m, limit_mps in (
            ("target", 0.0, self.target_lead_in or self.lead_in, target_mps),
            ("merge", angle_rad, self.merge_lead_in or self.lead_in, self.merge_speed_limit or self.speed_limit),
        ):
            builder.link("j1", add_lane(road, heading_rad, -before_m - lead_in_m, -before_m, limit_mps), out)
            entries[road] = Entry(road, {"straight": (road, "out")})
        return Site(builder.build(), entries)


MERGES: dict[str, type[Layout]] = {"merge": Merge}
