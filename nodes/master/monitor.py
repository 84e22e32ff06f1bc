"""Calls collisions and near misses."""

from collections import Counter
from collections.abc import Iterable

from roadtalk.nodes.master.encounters import EncounterMonitor
from roadtalk.results.journal.records import NEAR_MISS_S, Encounter, Event
from roadtalk.results.recorder import Recorder
from roadtalk.world.physics.collisions import CollisionChecker, Poses
from roadtalk.world.physics.fleet import Fleet, Vehicle

_SAME_INCIDENT_US = 10_000_000


class SafetyMonitor:
    def __init__(self, fleet: Fleet, recorder: Recorder, step_us: int, counts_following: bool) -> None:
        self._fleet = fleet
        self._recorder = recorder
        self._checker = _checker_of(fleet)
        self._encounters = EncounterMonitor(fleet, recorder, step_us, counts_following)
        self._collided: set[tuple[str, str]] = set()
        self._close: dict[tuple[str, str], tuple[int, float]] = {}  # When each pair was closest, and how close.
        self._last_close_us: dict[frozenset[str], int] = {}  # Until both have left the road.
        self._collisions: Counter[str] = Counter()
        self._near_misses: Counter[str] = Counter()

    def before_step(self) -> None:
        fleet = self._fleet
        if self._checker.poses.centre is not fleet.centre:  # A vehicle has come or gone.
            self._checker = _checker_of(fleet)
        self._checker.begin_step()

    def after_step(self, time_us: int) -> bool:
        """Judge the step that ends at `time_us`. Returns whether it had a new collision."""
        fleet, collided, still_close = self._fleet, False, set()
        for a, b, clearance_m in self._checker.close_passes():
            first, second = sorted((a, b), key=lambda row: fleet.serial[row])
            pair = fleet.ids[first], fleet.ids[second]
            self._last_close_us[frozenset(pair)] = time_us
            if pair in self._collided:
                continue
            if clearance_m < 0:
                self._call_collision(first, second, time_us)
                collided = True
                continue
            still_close.add(pair)
            if pair not in self._close or clearance_m < self._close[pair][1]:
                self._close[pair] = time_us, clearance_m
        if self._close:  # It is a near miss only once the two have parted without touching.
            self._call_close_in_space([pair for pair in self._close if pair not in still_close])
        self._call_close_in_time(self._encounters.after_step(self._checker.before, time_us))
        return collided

    def release(self, vehicle: Vehicle) -> None:
        """It leaves the road, or the run is over."""
        name = vehicle.trip.id
        self._call_close_in_space([pair for pair in self._close if name in pair])
        self._call_close_in_time(self._encounters.release(vehicle))
        self._collided = {pair for pair in self._collided if name not in pair}
        for pair in [pair for pair in self._last_close_us if self._fleet.by_id.keys().isdisjoint(pair)]:
            del self._last_close_us[pair]

    def tally(self, vehicle: str) -> tuple[int, int]:
        """Its collisions and its near misses, once."""
        return self._collisions.pop(vehicle, 0), self._near_misses.pop(vehicle, 0)

    def _call_collision(self, a: int, b: int, time_us: int) -> None:
        fleet = self._fleet
        pair = fleet.ids[a], fleet.ids[b]
        self._collided.add(pair)
        self._collisions.update(pair)
        self._close.pop(pair, None)
        place = (fleet.centre[a] + fleet.centre[b]) / 2
        closing_mps = abs(fleet.facing[a] * fleet.speed_mps[a] - fleet.facing[b] * fleet.speed_mps[b])
        detail = f"with {pair[1]} at ({place.real:.1f}, {place.imag:.1f}), closing at {closing_mps:.1f} m/s"
        self._recorder.event(Event(time_us, "collision", pair[0], detail, pair[1]))
        self._recorder.time_to_collision(0.0)

    def _call_close_in_space(self, pairs: Iterable[tuple[str, str]]) -> None:
        for pair in pairs:
            time_us, clearance_m = self._close.pop(pair)
            self._call_near_miss(time_us, pair, f"{clearance_m:.2f} m")

    def _call_close_in_time(self, encounters: Iterable[Encounter]) -> None:
        for encounter in encounters:
            if encounter.pet_s is None or encounter.pet_s >= NEAR_MISS_S:
                continue
            pair = encounter.first, encounter.second
            close_us = self._last_close_us.get(frozenset(pair))
            if close_us is None or close_us < encounter.time_us - _SAME_INCIDENT_US:  # Else it is called already.
                self._call_near_miss(encounter.time_us, pair, f"{encounter.pet_s:.2f} s")

    def _call_near_miss(self, time_us: int, pair: tuple[str, str], margin: str) -> None:
        self._near_misses.update(name for name in pair if name in self._fleet.by_id)
        self._recorder.event(Event(time_us, "near_miss", pair[0], f"with {pair[1]}, by {margin}", pair[1]))


def _checker_of(fleet: Fleet) -> CollisionChecker:
    return CollisionChecker(Poses(fleet.centre, fleet.facing), fleet.length_m, fleet.width_m, fleet.height_m)
