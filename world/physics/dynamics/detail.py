"""Drives the detailed vehicles along their paths, and hands vehicles over at the border of the focus."""

import math
from typing import Any

import numpy as np

from roadtalk.world.focus import Focus
from roadtalk.world.geometry import Bools, Floats, Ints, Points
from roadtalk.world.handling import RETURN_M, TANGENT_REACH_M
from roadtalk.world.physics.dynamics import bicycle, pacejka
from roadtalk.world.physics.dynamics.chassis import Actuators, Chassis, within
from roadtalk.world.physics.dynamics.settings import PhysicsSettings
from roadtalk.world.physics.dynamics.tracking import Tracking
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.poses import set_poses, waypoints
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2

_MODELS = {
    "bicycle": (bicycle.advance, 0.0),
    "pacejka": (pacejka.advance, pacejka.SLIP_RAD_PER_MPS2),
}
_EXPECTED_LAG_S = 0.1
_RETURN_S = 0.5  # At speed, a driver steers for a point further ahead by this much.
_SHARPEST_MPS2 = 8.0  # No bend is steered for as if it took more than this.
_SPEED_GAIN_PER_S = 10.0
_FIRMEST_MPS2 = 0.999 * COMFORTABLE_DECEL_MPS2
_LOST_M = 2.0  # This far off its path, a driver slows to a crawl until it is back.
_CRAWL_MPS = 3.0
_SETTLED_M = 0.005
_SETTLED_MPS = 0.01


class Dynamics:
    def __init__(self, fleet: Fleet, settings: PhysicsSettings, focus: Focus | None, step_s: float) -> None:
        self._fleet, self._settings, self._focus, self._step_s = fleet, settings, focus, step_s
        substeps = math.ceil(step_s / settings.substep - 1e-9)
        self._substep_s = step_s / substeps
        self._times_s = self._substep_s * np.arange(substeps, dtype=np.float64)[:, None]
        self._advance, self._slip_rad_per_mps2 = _MODELS[settings.model]
        self._actuators = Actuators(settings, self._substep_s)
        self._foresight_s = min(settings.steering_lag, _EXPECTED_LAG_S)
        self._chassis = Chassis()
        self._vehicles: list[Vehicle] = []  # For each row of the chassis.
        self._rows: Ints = np.empty(0, dtype=np.int64)  # Their rows in the fleet.
        self._matched: list[Vehicle] = []  # The fleet's vehicles when those rows were looked up.
        self._tracking = Tracking(fleet, step_s)

    @property
    def brake_lag_s(self) -> float:
        """How much later an emergency stop begins; outside the focus too, as a vehicle may enter."""
        return self._settings.brake_lag

    def move(self, next_mps: Floats, moved_m: Floats, now_s: float) -> None:
        """Takes the fleet's step as `choose_speeds` wants it, and overwrites it with what the detailed vehicles do."""
        self._match_rows()
        self._take_over()
        fleet, chassis, rows = self._fleet, self._chassis, self._rows
        if not chassis.count:
            return
        self._tracking.note_along(rows, now_s)
        wanted_mps = next_mps[rows]
        self._drive(wanted_mps)
        chassis.facing[:] /= np.abs(chassis.facing)

        # The odometer is the place on the path that is abreast of the true front axle.
        travelled_m = (fleet.speed_mps[rows] + chassis.speed_mps) * (self._step_s / 2)
        point, tangent, curvature, stretch = self._path(travelled_m)
        error_m = (chassis.front - point) / tangent
        correction_m = error_m.real / (stretch * (1 + np.abs(error_m.imag * curvature)))
        moved_m[rows] = np.minimum(np.maximum(travelled_m + correction_m, 0.0), 2 * travelled_m)
        next_mps[rows] = chassis.speed_mps
        chassis.keeping_up[:] = np.abs(wanted_mps - chassis.speed_mps) < _SETTLED_MPS
        self._tracking.note_lateral(rows, error_m.imag, now_s + self._step_s)

    def place(self) -> None:
        """Put the true poses in place of those on the path, which `place_bodies` has just set."""
        self._match_rows()
        self._hand_back()
        chassis = self._chassis
        centres = chassis.front - chassis.facing * (chassis.wheelbase_m / 2)
        set_poses(self._fleet.cells, self._rows.tolist(), centres.tolist(), chassis.facing.tolist())

    def summary(self) -> dict[str, Any]:
        return {"model": self._settings.model, **self._tracking.summary()}

    def _drive(self, wanted_mps: Floats) -> None:
        """Stanley's steering law with the bend fed forward, and a speed that ramps to the wanted one."""
        chassis, start_mps = self._chassis, self._chassis.speed_mps.copy()
        ahead_m = start_mps * self._times_s
        seen_m = ahead_m + start_mps * (self._foresight_s + self._substep_s / 2)
        (points, _), (tangents, courses), (_, curvatures), _ = self._path(np.array([ahead_m, seen_m]))
        sideways_mps2 = within(start_mps**2 * curvatures, _SHARPEST_MPS2)
        courses = courses * np.exp(1j * self._slip_rad_per_mps2 * sideways_mps2)
        return_m = RETURN_M + _RETURN_S * start_mps

        comfortable_mps = start_mps - COMFORTABLE_DECEL_MPS2 * self._step_s
        lost = np.abs(chassis.front - points[0]) > _LOST_M
        wanted_mps = np.where(lost, np.minimum(wanted_mps, np.maximum(comfortable_mps, _CRAWL_MPS)), wanted_mps)
        ramp_mps2 = (wanted_mps - start_mps) / self._step_s
        # Making up for the lag is no reason for an emergency stop.
        hardest_mps2 = np.where(wanted_mps < comfortable_mps - 1e-6, -chassis.max_decel_mps2, -_FIRMEST_MPS2)
        goals_mps2 = ramp_mps2 + _SPEED_GAIN_PER_S * (start_mps + ramp_mps2 * self._times_s)
        for point, tangent, course, goal_mps2 in zip(points, tangents, courses, goals_mps2, strict=True):
            left_m = ((chassis.front - point) / tangent).imag
            aim = course * (return_m - 1j * left_m) / chassis.facing
            turning_rad = chassis.yaw_rate_rad_s * (self._foresight_s + self._substep_s / 2)
            self._actuators.steer(chassis, np.arctan2(aim.imag, aim.real) - turning_rad)
            self._actuators.press(chassis, np.maximum(goal_mps2 - _SPEED_GAIN_PER_S * chassis.speed_mps, hardest_mps2))
            self._advance(chassis, self._settings.grip_mps2, self._substep_s)

    def _path(self, ahead_m: Floats) -> tuple[Points, Points, Floats, Floats]:
        """So far ahead of each front axle: the point, the direction, the curvature, and metres per odometer metre."""
        around_m = np.array([ahead_m - TANGENT_REACH_M, ahead_m, ahead_m + TANGENT_REACH_M])
        rows = np.broadcast_to(self._rows, around_m.shape)
        points = waypoints(self._fleet.cells, rows.ravel().tolist(), around_m.ravel().tolist())
        behind, here, beyond = np.array(points).reshape(around_m.shape)
        chord, bend = beyond - behind, (beyond - here) * (here - behind).conj()
        length_m = np.abs(chord)
        return here, chord / length_m, np.angle(bend) * 2 / length_m, length_m / (2 * TANGENT_REACH_M)

    def _match_rows(self) -> None:
        """The fleet's rows move whenever a vehicle leaves."""
        fleet = self._fleet
        if fleet.vehicles != self._matched:
            self._matched = fleet.vehicles.copy()
            self._drop([row for row, own in enumerate(self._vehicles) if fleet.by_id.get(own.trip.id) is not own])

    def _drop(self, rising_rows: list[int]) -> None:
        for row in reversed(rising_rows):
            self._chassis.remove_row(row)
            self._vehicles[row] = self._vehicles[-1]
            self._vehicles.pop()
        self._rows = np.array([vehicle.row for vehicle in self._vehicles], dtype=np.int64)

    def _in_focus(self) -> Bools:
        fleet, focus = self._fleet, self._focus
        if focus is None:
            return ~fleet.is_obstacle
        followed = [fleet.by_id[name].row for name in focus.vehicles if name in fleet.by_id]
        return focus.contains(fleet.centre, fleet.centre[followed]) & ~fleet.is_obstacle

    def _take_over(self) -> None:
        """A vehicle starts from the pose, the speed and the acceleration that it has, steering along its path."""
        fleet, chassis, new = self._fleet, self._chassis, self._in_focus()
        new[self._rows] = False
        for row in new.nonzero()[0].tolist():
            own, facing = chassis.add_row(), fleet.facing[row]
            for name in ("wheelbase_m", "max_accel_mps2", "max_decel_mps2", "facing", "speed_mps"):
                getattr(chassis, name)[own] = getattr(fleet, name)[row]
            chassis.front[own] = fleet.centre[row] + facing * fleet.wheelbase_m[row] / 2
            behind, beyond = waypoints(fleet.cells, [row, row], [-TANGENT_REACH_M, TANGENT_REACH_M])
            chassis.steer_rad[own] = self._actuators.locked(np.angle((beyond - behind) / facing))
            chassis.engine_mps2[own] = max(fleet.accel_mps2[row], 0.0)
            chassis.brake_mps2[own] = max(-fleet.accel_mps2[row], 0.0)
            chassis.roll(own)
            self._vehicles.append(fleet.vehicles[row])
            self._rows = np.append(self._rows, row)

    def _hand_back(self) -> None:
        """Outside the focus, a vehicle stays detailed until it has settled onto its path, so that it does not jump."""
        if self._focus is None:
            return
        fleet, chassis, rows = self._fleet, self._chassis, self._rows
        centre = chassis.front - chassis.facing * (chassis.wheelbase_m / 2)
        apart_m = (
            np.abs(centre - fleet.centre[rows]) + np.abs(chassis.facing - fleet.facing[rows]) * fleet.length_m[rows]
        )
        if done := ((apart_m < _SETTLED_M) & chassis.keeping_up & ~self._in_focus()[rows]).nonzero()[0].tolist():
            self._drop(done)
