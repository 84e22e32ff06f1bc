"""Calls collisions, near misses and deadlocks."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from roadtalk.results.journal.records import Event
from roadtalk.world.physics.collisions import Poses, close_encounters
from roadtalk.world.physics.fleet import Fleet

DEADLOCK_S = 120.0
_POLL_US = 10_000_000
_NEIGHBOURHOOD_M = 50.0
_SETTLED_S = 10.0


class SafetyMonitor:
    def __init__(self, fleet: Fleet, step_us: int) -> None:
        self._fleet = fleet
        self._poll_us = _POLL_US // step_us * step_us
        self._collided: set[tuple[str, str]] = set()
        self._close: dict[tuple[str, str], tuple[int, float]] = {}  # When each pair was closest, and how close.
        self._collisions: Counter[str] = Counter()
        self._near_misses: Counter[str] = Counter()
        self._cut_off_us: dict[str, int] = {}  # When each vehicle's radio was last found not to work.

    def wants_links(self, time_us: int) -> bool:
        return time_us % self._poll_us == 0

    def note_cut_off(self, nodes: Iterable[str], time_us: int) -> None:
        self._cut_off_us.update((node, time_us) for node in nodes if node in self._fleet.by_id)

    def judge(self, before: Poses, time_us: int) -> Iterator[Event]:
        """The events of the step that ends at `time_us`."""
        fleet, still_close = self._fleet, set()
        after = Poses(fleet.centre, fleet.facing)
        for a, b, clearance_m in close_encounters(before, after, fleet.length_m, fleet.width_m, fleet.height_m):
            first, second = sorted((a, b), key=lambda row: fleet.serial[row])
            pair = fleet.vehicles[first].trip.id, fleet.vehicles[second].trip.id
            if pair in self._collided:
                continue
            if clearance_m < 0:
                self._collided.add(pair)
                self._collisions.update(pair)
                self._close.pop(pair, None)
                place = (fleet.centre[a] + fleet.centre[b]) / 2
                closing_mps = abs(fleet.facing[a] * fleet.speed_mps[a] - fleet.facing[b] * fleet.speed_mps[b])
                detail = f"with {pair[1]} at ({place.real:.1f}, {place.imag:.1f}), closing at {closing_mps:.1f} m/s"
                yield Event(time_us, "collision", pair[0], detail, pair[1])
                continue
            still_close.add(pair)
            if pair not in self._close or clearance_m < self._close[pair][1]:
                self._close[pair] = time_us, clearance_m
        # It is a near miss only once the two have parted without touching.
        yield from self._call_near_misses([pair for pair in self._close if pair not in still_close])
        if time_us % self._poll_us == 0:
            yield from self._deadlocks(time_us)

    def release(self, vehicle: str) -> Iterator[Event]:
        """Close the books on a vehicle that leaves."""
        yield from self._call_near_misses([pair for pair in self._close if vehicle in pair])
        self._collided = {pair for pair in self._collided if vehicle not in pair}
        self._cut_off_us.pop(vehicle, None)

    def tally(self, vehicle: str) -> tuple[int, int]:
        """Its collisions and its near misses, once."""
        return self._collisions.pop(vehicle, 0), self._near_misses.pop(vehicle, 0)

    def _call_near_misses(self, pairs: list[tuple[str, str]]) -> Iterator[Event]:
        for pair in pairs:
            time_us, clearance_m = self._close.pop(pair)
            self._near_misses.update(pair)
            yield Event(time_us, "near_miss", pair[0], f"with {pair[1]}, by {clearance_m:.2f} m", pair[1])

    def _deadlocks(self, time_us: int) -> Iterator[Event]:
        """A vehicle has stood for DEADLOCK_S, all around it stand too, and all their radios have worked throughout.

        The vehicles around it are followed from one to the next, so a queue is judged with whatever is at its head.
        """
        fleet = self._fleet
        unjudged = fleet.stood_s >= DEADLOCK_S
        at_junction = fleet.in_junction | (fleet.hold_m - fleet.odometer_m < _NEIGHBOURHOOD_M)
        while unjudged.any():
            group = frontier = np.arange(fleet.count) == unjudged.argmax()
            while frontier.any():
                near = (np.abs(fleet.centre[:, None] - fleet.centre[frontier]) < _NEIGHBOURHOOD_M).any(axis=1)
                # A junction can be wider than a neighbourhood, and those who wait at it wait for whoever is in it.
                near |= at_junction & np.isin(fleet.junction, fleet.junction[frontier & at_junction])
                group, frontier = group | near, near & ~group & (fleet.stood_s >= _SETTLED_S)
            unjudged &= ~group
            group &= ~fleet.is_obstacle
            names = [fleet.vehicles[row].trip.id for row in group.nonzero()[0].tolist()]
            since_us = time_us - DEADLOCK_S * 1e6
            radio_worked = all(self._cut_off_us.get(name, since_us) <= since_us for name in names)
            if radio_worked and fleet.stood_s[group].min() >= _SETTLED_S:
                longest = names[int(fleet.stood_s[group].argmax())]
                yield Event(
                    time_us, "deadlock", longest, f"has stood for {DEADLOCK_S:g} s, among {len(names)} vehicles"
                )
                return
