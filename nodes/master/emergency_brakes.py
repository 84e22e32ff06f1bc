"""Turns the physics' count of emergency brakes into events."""

from roadtalk.results.journal.records import Event
from roadtalk.results.recorder import Recorder
from roadtalk.world.physics.fleet import Fleet


class EmergencyBrakeLog:
    """Call `before_move` and `after_move` around each step of the physics, during which no row changes hands."""

    def __init__(self, fleet: Fleet, recorder: Recorder) -> None:
        self._fleet, self._recorder = fleet, recorder
        self._before = fleet.emergency_brakes.copy()

    def before_move(self) -> None:
        self._before = self._fleet.emergency_brakes.copy()

    def after_move(self, time_us: int) -> None:
        fleet = self._fleet
        for row in (fleet.emergency_brakes != self._before).nonzero()[0].tolist():
            detail = f"{-fleet.accel_mps2[row]:.1f} m/s² at {fleet.speed_mps[row]:.1f} m/s"
            self._recorder.event(Event(time_us, "emergency_brake", fleet.ids[row], detail))
