"""Turns imperfect sensor frames into tracks, and matches tracks with radio ids.

A node runs one `Tracker` for all its agents. A protocol asks for it by its `perception`, and calls nothing here.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterable

from msgspec.structs import replace

from roadtalk.protocols import Lights, Message, Seen, SensorSettings
from roadtalk.protocols.sight import Perception
from roadtalk.world.vehicles import HARDEST_DECEL_MPS2, STANDING_MPS

_USUAL_ACCEL_MPS2 = 4.0  # The process noise of the speed filter.
_SLIP_SHARE = 0.1  # In a curve, a body's centre goes this much less far than its speed says.
_LAST_ROLL_M = 0.2  # How far a body may still go once it looks as if it stood.
_ERROR_SIGMAS = 3.0
_OUTLIER_SIGMAS = 4.5
_CLOCKS_APART_S = 0.1  # Each of two clocks may be 50 ms off.
_HISTORY_S = 10.0  # A beacon that is older than this on arrival matches nothing.
_BRAKE = int(Lights.BRAKE)


class PositionBeacon(Message, frozen=True):
    """Where the sender was, like the position vector in a GeoNetworking beacon. Sent only if identities are off."""

    sensed_s: float
    lane: int
    lane_m: float
    length_m: float


class _Track:
    """A Kalman filter for one body's speed, which feeds a second one for its position."""

    def __init__(self, seen: Seen, time_s: float, sensors: SensorSettings) -> None:
        self.last, self.sensed_s, self.misses = seen, time_s, 0
        self._sensors = sensors
        self._centre_m, self._position_variance = complex(seen.x_m, seen.y_m), sensors.noise**2
        self._lane_m = seen.lane_m
        self._speed_mps, self._speed_variance = seen.speed_mps, sensors.speed_noise**2
        self._standing = False

    def update(self, seen: Seen, time_s: float) -> None:
        elapsed_s, before_mps = time_s - self.sensed_s, self._speed_mps
        self._filter_speed(seen, elapsed_s)
        self._filter_position(seen, (before_mps + self._speed_mps) / 2 * elapsed_s, elapsed_s)
        self.last, self.sensed_s, self.misses = seen, time_s, 0

    def at(self, time_s: float) -> Seen:
        """The estimate. Since it was last sensed the body is taken to have kept its speed, and may have braked."""
        age_s, last = time_s - self.sensed_s, self.last
        coasted_m = self._speed_mps * age_s
        centre_m = self._centre_m + cmath.rect(coasted_m, last.heading_rad)
        error_mps = _ERROR_SIGMAS * math.sqrt(self._speed_variance)
        error_m = _ERROR_SIGMAS * math.sqrt(self._position_variance)
        return replace(
            last,
            x_m=centre_m.real,
            y_m=centre_m.imag,
            speed_mps=self._speed_mps,
            lane_m=self._lane_m + coasted_m,
            age_s=age_s,
            error_m=error_m + (error_mps + HARDEST_DECEL_MPS2 * age_s / 2) * age_s,
            error_mps=error_mps + HARDEST_DECEL_MPS2 * age_s,
        )

    def _filter_speed(self, seen: Seen, elapsed_s: float) -> None:
        noise_mps = self._sensors.speed_noise
        if not noise_mps:
            self._speed_mps, self._standing = seen.speed_mps, seen.speed_mps < STANDING_MPS
            return
        # A standing vehicle shows brake lights, and none moves off before they are out.
        braking = seen.lights & _BRAKE
        if self._standing and braking and seen.speed_mps < _OUTLIER_SIGMAS * noise_mps:
            return
        variance = self._speed_variance + (_USUAL_ACCEL_MPS2 * elapsed_s) ** 2
        gain = variance / (variance + noise_mps**2)
        self._speed_mps += gain * (seen.speed_mps - self._speed_mps)
        self._speed_variance = (1 - gain) * variance
        self._standing = bool(braking) and self._speed_mps < max(2 * math.sqrt(self._speed_variance), STANDING_MPS)
        if self._standing:
            self._speed_mps = self._speed_variance = 0.0
            self._position_variance += _LAST_ROLL_M**2

    def _filter_position(self, seen: Seen, moved_m: float, elapsed_s: float) -> None:
        noise_m, facing = self._sensors.noise, cmath.rect(1.0, seen.heading_rad)
        measured_m = complex(seen.x_m, seen.y_m)
        # The errors of successive speed estimates are alike, so they add up faster than independent ones would.
        drift_mps = STANDING_MPS + 2 * math.sqrt(self._speed_variance)
        variance = self._position_variance + (drift_mps * elapsed_s) ** 2 + (_SLIP_SHARE * moved_m) ** 2
        surprise_m = measured_m - (self._centre_m + moved_m * facing)
        gain = variance / (variance + noise_m**2)
        if abs(surprise_m) > _OUTLIER_SIGMAS * math.sqrt(variance + noise_m**2):
            gain = 1.0
        correction_m = (gain - 1) * surprise_m
        self._centre_m, self._position_variance = measured_m + correction_m, gain * noise_m**2
        self._lane_m = seen.lane_m + (correction_m / facing).real


class Tracker:
    """Follows every body that one node senses. It needs the frame of every step."""

    def __init__(self, sensors: SensorSettings, step_s: float) -> None:
        self._sensors, self._step_s = sensors, step_s
        self._frames_to_detect = sensors.frames_to_detect
        self._frames_in_a_row = 0
        self._tracks: dict[str, _Track] = {}
        self._radio_ids: dict[str, str] = {}  # By track number.
        frames_kept = 1 if sensors.identities else math.ceil(_HISTORY_S / step_s)
        self._history: deque[tuple[float, list[Seen]]] = deque([(-math.inf, [])], frames_kept)

    @property
    def settled(self) -> bool:
        """Whether it has looked for long enough that every body in view has a track."""
        return self._frames_in_a_row >= self._frames_to_detect

    def update(self, time_s: float, frame: Iterable[Seen]) -> None:
        """Take in a frame. A track ends when its body has been missing for too long for a dropout."""
        tracks, steps = self._tracks, min((time_s - self._history[-1][0]) / self._step_s, self._frames_to_detect + 1)
        self._frames_in_a_row = self._frames_in_a_row + 1 if steps < 1.5 else 1
        for track in tracks.values():
            track.misses += round(steps)
        for seen in frame:
            if seen.id in tracks and tracks[seen.id].misses <= self._frames_to_detect:
                tracks[seen.id].update(seen, time_s)
            else:
                tracks[seen.id] = _Track(seen, time_s, self._sensors)
        for number in [number for number, track in tracks.items() if track.misses >= self._frames_to_detect]:
            del tracks[number]
            self._radio_ids.pop(number, None)
        self._history.append((time_s, [track.at(time_s) for track in tracks.values()]))

    def identify(self, sender: str, beacon: PositionBeacon, sensed_s: float) -> None:
        """Give a track the sender's id, if it alone was where the beacon says. `sensed_s` is in the frames' time."""
        if sender in self._radio_ids.values():
            return  # Should that be a mistake, the true sender's next beacon takes the track back.
        near = (frame for frame in reversed(self._history) if abs(frame[0] - sensed_s) <= self._step_s)
        time_s, bodies = next(near, (0.0, []))
        # The fronts of two such bodies in one lane are more than a length apart.
        matches = [
            seen
            for seen in bodies
            if (seen.lane, seen.length_m) == (beacon.lane, beacon.length_m)
            and abs(seen.lane_m + seen.speed_mps * (sensed_s - time_s) - beacon.lane_m)
            <= seen.length_m / 2 + seen.speed_mps * _CLOCKS_APART_S
        ]
        if len(matches) == 1 and matches[0].error_m <= beacon.length_m / 2 and matches[0].id in self._tracks:
            self._radio_ids[matches[0].id] = sender

    def bodies(self, perception: Perception) -> list[Seen]:
        """The tracks at the time of the last frame."""
        bodies, names = self._history[-1][1], self._radio_ids if perception == "identified" else {}
        return [replace(b, id=names[b.id], track_number=b.id) if b.id in names else b for b in bodies]
