"""The road as a plan needs it: its speed limits, its end, and where each lane has to be left."""

import numpy as np

from roadtalk.protocols.toolkit.lanes.mandatory import waiting_place_m
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S, accelerated_mps
from roadtalk.protocols.toolkit.lanes.view import RoadView
from roadtalk.world.lazy import lazy

_CAP_CELL_M = 25.0


class RoadAhead:
    """Lanes are numbered from the right."""

    def __init__(self, view: RoadView, horizon_s: float) -> None:
        self._view, self._horizon_s, self.kind = view, horizon_s, view.route.kind
        lanes = [view.on(lane) for lane in view.lanes]
        self.stops_m = [waiting_place_m(view, lane) for lane in lanes]
        self.usable = [lane.changes_needed is not None and lane.lane.oncoming is None for lane in lanes]
        self.kerb_lane = len(lanes) - 1 if view.kerb > 0 else 0
        self.arrival_m = min(lane.arrival_m for lane in lanes)
        self._steerable_m = view.steerable_from_m, min(lane.end_m for lane in lanes)

    @lazy
    def _caps_mps(self) -> list[float]:
        """Cell by cell. Only a search needs them, and most wakes make none."""
        view, path = self._view, self._view.sight.path
        at_m = view.own.front_m + np.arange(0.0, self._horizon_s * view.desired_mps + 2 * _CAP_CELL_M, _CAP_CELL_M)
        squared_caps = view.route.speed_caps(path.lanes, path.starts_m, at_m, path.origin.leg)[1]
        caps_mps: list[float] = np.minimum(np.sqrt(squared_caps), view.top_mps).tolist()
        return caps_mps

    @lazy
    def _changes(self) -> set[tuple[int, int]]:
        """Each lane with each side to which the road lets the vehicle leave it."""
        road, lanes = self._view.road, self._view.lanes
        return {
            (lane, side)
            for lane in range(len(lanes))
            for side in (-1, 1)
            if 0 <= lane + side < len(lanes)
            and self.usable[lane + side]
            and road.may_change(lanes[lane], lanes[lane + side], self.kind.category)
        }

    def free_mps(self, front_m: float, speed_mps: float, duration_s: float) -> float:
        """The speed at the end of a manoeuvre with nobody in the way."""
        first, caps_mps = int((front_m - self._view.own.front_m) / _CAP_CELL_M), self._caps_mps
        passed_mps = caps_mps[first : first + int(speed_mps * duration_s / _CAP_CELL_M) + 2] or caps_mps[-1:]
        return accelerated_mps(speed_mps, min(passed_mps), self.kind.max_accel, duration_s)

    def may_change(self, lane: int, side: int, front_m: float, speed_mps: float) -> bool:
        (from_m, to_m), way_m = self._steerable_m, speed_mps * MANOEUVRE_S
        return (
            (lane, side) in self._changes
            and way_m >= 1.5 * self.kind.lane_change_m
            and from_m <= front_m <= to_m - way_m
        )
