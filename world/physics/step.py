"""One step of the physics, in order."""

import numpy as np

from roadtalk.world.commands import Lights
from roadtalk.world.physics.dynamics.detail import Dynamics
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.guard import Intervention
from roadtalk.world.physics.lateral import advance_lane_changes, place_bodies
from roadtalk.world.physics.longitudinal import drive
from roadtalk.world.physics.speed_signs import apply_speed_signs
from roadtalk.world.physics.stops import serve_stops
from roadtalk.world.vehicles import STANDING_MPS

_BRAKE_LIGHTS_MPS2 = -0.7
_BRAKE, _HAZARD = int(Lights.BRAKE), int(Lights.HAZARD)


def advance(
    fleet: Fleet, now_s: float, step_s: float, dynamics: Dynamics | None = None, guard: bool = True
) -> list[Intervention]:
    """Move every vehicle from `now_s` to the next step. Returns the guard's interventions that began in it."""
    if fleet.road.sign_changes_s:
        apply_speed_signs(fleet, now_s)
    before_m = fleet.odometer_m.copy()
    interventions = drive(fleet, now_s, step_s, dynamics, guard)
    for vehicle in serve_stops(fleet, fleet.vehicles, now_s + step_s) if fleet.has_stops else ():
        fleet.locate(vehicle)
    if changing := np.count_nonzero(fleet.indicator):
        advance_lane_changes(fleet, before_m)
    for row in (fleet.odometer_m >= fleet.relocate_m).nonzero()[0].tolist():
        fleet.locate(fleet.vehicles[row])
    place(fleet, dynamics)
    braking = (fleet.accel_mps2 < _BRAKE_LIGHTS_MPS2) | (fleet.speed_mps < STANDING_MPS)
    fleet.lights[:] = fleet.command_lights | braking * _BRAKE
    if changing or np.count_nonzero(fleet.astray):
        fleet.lights[:] |= fleet.indicator | fleet.astray * _HAZARD
    return interventions


def place(fleet: Fleet, dynamics: Dynamics | None) -> None:
    """Set every pose: on its path, or where its dynamics have taken it."""
    place_bodies(fleet)
    if dynamics:
        dynamics.place()
