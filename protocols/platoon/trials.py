"""What a leader does to try its platoon, a speed wave and an emergency stop, and how the wave is measured."""

import math
from statistics import fmean

from roadtalk.protocols import Action
from roadtalk.protocols.platoon.messages import Beacon
from roadtalk.protocols.platoon.settings import PlatoonSettings
from roadtalk.protocols.toolkit import STANDING_MPS
from roadtalk.protocols.toolkit.lanes import RoadView

_PACE_GAIN_PER_S = 0.5
_SLOWING_MPS2 = 0.5  # Down to the pace.
_CUE_S = 1.0
_STAND_S = 3.0
_PASSING_S = 1.0  # For each vehicle, the wave is watched this much longer than it is driven.


def is_cue(at_s: float | None, now_s: float) -> bool:
    return at_s is not None and at_s - 1e-6 <= now_s < at_s + _CUE_S


class Pacemaker:
    def __init__(self, settings: PlatoonSettings, step_s: float) -> None:
        self._settings = settings
        self._step_s = step_s
        self.stopping = False
        self._stood_since_s = math.inf

    def accel_mps2(self, view: RoadView, action: Action) -> float:
        settings, now_s, speed_mps = self._settings, view.sight.now_s, view.own.speed_mps
        if not self.stopping and is_cue(settings.brake_at, now_s):
            self.stopping, self._stood_since_s = True, math.inf
            action.count("platoon_emergency_stops")
        if self.stopping:
            if speed_mps < STANDING_MPS:
                self._stood_since_s = min(self._stood_since_s, now_s)
            self.stopping = now_s < self._stood_since_s + _STAND_S
            return -min(view.route.kind.max_decel, speed_mps / self._step_s)
        wanted_mps, wave_mps2 = settings.pace * view.desired_mps, 0.0
        if settings.wave_at is not None and 0 <= now_s - settings.wave_at < settings.wave_cycles * settings.wave_period:
            turn_per_s = math.tau / settings.wave_period
            phase = turn_per_s * (now_s - settings.wave_at)
            wanted_mps -= settings.wave_amplitude * math.sin(phase)
            wave_mps2 = -settings.wave_amplitude * turn_per_s * math.cos(phase)
        return wave_mps2 + max(_PACE_GAIN_PER_S * (wanted_mps - speed_mps), -_SLOWING_MPS2)


class WaveGauge:
    """A vehicle's swing is the standard deviation of its own speed while the wave passes down the platoon."""

    def __init__(self, settings: PlatoonSettings) -> None:
        self._settings = settings
        self._from_s = math.inf if settings.wave_at is None else settings.wave_at
        self._until_s = self._from_s + settings.wave_cycles * settings.wave_period + _PASSING_S * settings.max_size
        self._leader: str | None = None  # Of the platoon that it was in as the wave began.
        self._sampled_s = self._from_s
        self._speeds_mps: list[float] = []
        self._weights_s: list[float] = []
        self._swing_mps: float | None = None

    def sample(self, view: RoadView, leader: str | None, action: Action) -> None:
        """`leader` is that of its platoon, which may be itself."""
        now_s, own, speeds_mps = view.sight.now_s, view.own, self._speeds_mps
        if self._leader is None and is_cue(self._from_s, now_s):
            self._leader = leader
        if self._leader is None or self._swing_mps is not None:
            return
        if now_s >= self._until_s and speeds_mps:
            mean_mps = fmean(speeds_mps, self._weights_s)
            self._swing_mps = math.sqrt(fmean([(each - mean_mps) ** 2 for each in speeds_mps], self._weights_s))
        elif now_s > self._sampled_s:
            new_second, ahead = int(now_s) > int(self._sampled_s), view.here.leader
            if new_second and ahead and self._leader != own.seen.id and own.speed_mps > 1:
                action.measure("time_gap_s", (ahead.tail_m - own.front_m) / own.speed_mps)
            speeds_mps.append(own.speed_mps)
            self._weights_s.append(now_s - self._sampled_s)
            self._sampled_s = now_s

    def swing_to_tell_mps(self, name: str, now_s: float) -> float | None:
        return self._swing_mps if self._leader == name and now_s < self._until_s + self._settings.patience else None

    def report(self, name: str, leader: Beacon, action: Action) -> None:
        """The last follower compares its swing with the leader's, once."""
        if self._swing_mps is not None and leader.swing_mps and leader.leader == self._leader:
            self._leader = None
            if leader.followers[-1:] == (name,):
                action.measure("amplification", self._swing_mps / leader.swing_mps)
                action.measure("platoon_size", 1 + len(leader.followers))
