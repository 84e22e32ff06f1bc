"""Decides when a vehicle is a hazard itself, and sends its warning, the updates and the cancellation."""

import math

from roadtalk.protocols import Action, Lights, Node, Route, VehicleSight
from roadtalk.protocols.apps.hazard_warning.messages import Cause, HazardSettings, HazardWarning
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, STANDING_MPS

_QUEUE_GAP_M = 25.0
_BEFORE_HOLD_M = 50.0  # Some protocols let a vehicle wait this far back, to enter at speed.
_AT_STOP_M = 1.5
_SERVING_STOPS = frozenset({"bus", "coach", "tram", "taxi"})
_LEAST_BRAKING_MPS = 20 / 3.6
_WATCH_BRAKES_S, _WATCH_S = 0.5, 1.0
_BRAKING_PERIOD_S, _BRAKING_VALIDITY_S, _BRAKING_RADIUS_M = 0.5, 2.0, 500.0


class OwnHazard:
    def __init__(self, node: Node, settings: HazardSettings, route: Route) -> None:
        self._node, self._settings, self._route = node, settings, route
        self._standing_since_s = math.inf
        self._last: HazardWarning | None = None  # While the hazard lasts.

    def act(self, sight: VehicleSight, action: Action) -> None:
        now_s, cause, last = sight.now_s, self._cause(sight), self._last
        if last and last.cause != cause:
            if last.cause == "stationary-vehicle":
                action.broadcast(self._warning(sight, last.cause, last, cancelled=True))
                action.log("cancels its warning")
            self._last = last = None
        if cause:
            period_s = self._settings.period if cause == "stationary-vehicle" else _BRAKING_PERIOD_S
            if not last:
                action.count("hazards_detected")
                action.log(f"warns: {cause} on {self._node.road.lanes[sight.own.body.lane].id}")
            if not last or not -1e-6 <= now_s - last.reference_s < period_s - 1e-6:
                self._last = last = self._warning(sight, cause, last)
                action.broadcast(last)
            action.wake_by(last.reference_s + period_s)
        action.wake_by(now_s + (_WATCH_BRAKES_S if sight.speed_mps > _LEAST_BRAKING_MPS else _WATCH_S))

    def _cause(self, sight: VehicleSight) -> Cause | None:
        in_trouble = bool(sight.own.body.lights & Lights.HAZARD)
        if sight.speed_mps < STANDING_MPS and (in_trouble or not self._has_reason_to_stand(sight)):
            self._standing_since_s = min(self._standing_since_s, sight.now_s)
            stood_s = sight.now_s - self._standing_since_s
            return "stationary-vehicle" if stood_s >= self._settings.stopped_for - 1e-6 else None
        self._standing_since_s = math.inf
        limit_mps2 = min(self._settings.hard_braking, EASY_DECEL_MPS2 if in_trouble else math.inf)
        is_hard = -sight.own.accel_mps2 > limit_mps2 and sight.speed_mps > _LEAST_BRAKING_MPS
        return "emergency-braking" if is_hard else None

    def _has_reason_to_stand(self, sight: VehicleSight) -> bool:
        """It is in a queue, waits at or in a junction or for a gap in the next lane, or serves a stop."""
        path, at_m = sight.path, sight.odometer_m
        if any(crossing.hold_m - _BEFORE_HOLD_M < at_m < crossing.clear_m for crossing in path.crossings):
            return True
        if path.dead_end_m - at_m < _BEFORE_HOLD_M:
            return True
        if self._route.kind.category in _SERVING_STOPS:
            for number, halt_m in path.stops_m.items():
                if abs(halt_m - at_m) < self._route.stops[number].length_m + _AT_STOP_M:
                    return True
        if any(self._route.stops[number].dwell_s == math.inf for number in path.stops_m):
            return True  # It may be waiting at the border of the focus.
        return any(front_m - seen.length_m - at_m < _QUEUE_GAP_M for front_m, seen in sight.ahead[:1])

    def _warning(
        self, sight: VehicleSight, cause: Cause, last: HazardWarning | None, cancelled: bool = False
    ) -> HazardWarning:
        body, settings, stands = sight.own.body, self._settings, cause == "stationary-vehicle"
        return HazardWarning(
            origin=self._node.id,
            sequence=last.sequence if last else self._node.next_version(),
            detected_s=last.detected_s if last else sight.now_s,
            reference_s=sight.now_s,
            cause=cause,
            x_m=body.x_m,
            y_m=body.y_m,
            heading_rad=body.heading_rad,
            speed_mps=body.speed_mps,
            roads=self._blocked_roads(sight) if stands else (),
            lane=body.lane,
            lane_m=body.lane_m,
            validity_s=settings.validity if stands else _BRAKING_VALIDITY_S,
            radius_m=settings.radius if stands else min(settings.radius, _BRAKING_RADIUS_M),
            cancelled=cancelled,
            hops=0,
            sender_x_m=body.x_m,
            sender_y_m=body.y_m,
        )

    def _blocked_roads(self, sight: VehicleSight) -> tuple[str, ...]:
        road, path, at_m = self._node.road, sight.path, sight.odometer_m
        inside = next((crossing for crossing in path.crossings if crossing.hold_m < at_m < crossing.clear_m), None)
        if not inside:
            return (self._route.roads[path.legs[path.index_at(at_m)]],)
        entries = {road.lanes[movement.entry].road for movement in inside.junction.movements}
        return tuple(sorted(name for name in entries if name in road.roads and name))
