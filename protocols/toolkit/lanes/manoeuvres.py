"""The five manoeuvres of Janovský (2011, 3.5.1), and their counts in a run's summary."""

from enum import IntEnum

from roadtalk.protocols import Action
from roadtalk.world.car_following import idm_free
from roadtalk.world.vehicles import EASY_DECEL_MPS2

MANOEUVRE_S = 3.0
"""The duration of one manoeuvre of a plan, and of a lane change at speed."""
STEADY_MPS2 = 0.2  # Any less is straight.
_DECELERATE_MPS2 = 1.5


class Manoeuvre(IntEnum):
    STRAIGHT = 0
    ACCELERATE = 1
    DECELERATE = 2
    LEFT = 3
    RIGHT = 4

    @classmethod
    def of(cls, side: int, accel_mps2: float) -> "Manoeuvre":
        if side:
            return cls.LEFT if side > 0 else cls.RIGHT
        if abs(accel_mps2) < STEADY_MPS2:
            return cls.STRAIGHT
        return cls.ACCELERATE if accel_mps2 > 0 else cls.DECELERATE


class ManoeuvreCounter:
    """Counts what the vehicle did, not what it meant to do, so that the counts of all protocols compare."""

    def __init__(self) -> None:
        self._since: tuple[float, float] | None = None  # Time and speed.
        self._changing = False

    def update(self, now_s: float, speed_mps: float, changing_to: int, action: Action) -> None:
        since_s, since_mps = self._since = self._since or (now_s, speed_mps)
        if done := int((now_s - since_s) / MANOEUVRE_S):
            self._count(Manoeuvre.of(0, (speed_mps - since_mps) / (now_s - since_s)), done, action)
            self._since = since_s + done * MANOEUVRE_S, speed_mps
        if changing_to:
            if not self._changing:
                self._count(Manoeuvre.of(changing_to, 0.0), 1, action)
            self._since = now_s, speed_mps
        self._changing = bool(changing_to)

    @staticmethod
    def _count(manoeuvre: Manoeuvre, times: int, action: Action) -> None:
        action.count(f"manoeuvres_{manoeuvre.name.lower()}", times)


def accelerated_mps(speed_mps: float, top_mps: float, max_accel_mps2: float, duration_s: float) -> float:
    """The speed after accelerating as cruise control would on a free road, so that a plan gains nothing on it."""
    if speed_mps >= top_mps:
        return max(top_mps, speed_mps - EASY_DECEL_MPS2 * duration_s)
    halfway_mps = min(speed_mps + idm_free(speed_mps, top_mps, max_accel_mps2) * duration_s / 3, top_mps)
    return min(speed_mps + idm_free(halfway_mps, top_mps, max_accel_mps2) * duration_s, top_mps)


def decelerated_mps(speed_mps: float, duration_s: float) -> float:
    return max(speed_mps - _DECELERATE_MPS2 * duration_s, 0.0)
