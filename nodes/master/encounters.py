"""Finds the encounters of a run, in which two vehicles needed the same ground, and measures how close each was."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roadtalk.results.journal.records import Encounter, EncounterKind
from roadtalk.results.recorder import Recorder
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.routes import Crossing
from roadtalk.world.physics.collisions import Poses
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.oncoming import facing
from roadtalk.world.physics.scans import rows_closing_in, rows_in_junctions
from roadtalk.world.physics.surrogate_safety import Track, measure

_ENCOUNTER_S = 10.0  # The longest post-encroachment time, or head-on time to collision, that makes an encounter.
_FOLLOWING_S = 5.0  # The longest time gap that does.
_LONGEST_TTC_S = 100.0
_SAMPLE_US = 1_000_000
_POSE_SPACING_M = 0.05  # A body that stands or creeps does not add a pose at every step.


@dataclass(eq=False)
class _Passage:
    """One vehicle's way through one junction."""

    vehicle: Vehicle
    crossing: Crossing
    poses: list[tuple[float, complex, complex]]  # Time, centre and facing.

    @cached_property
    def track(self) -> Track:
        time_s, centres, facings = map(np.array, zip(*self.poses, strict=True))
        return Track(time_s, centres, facings, (self.vehicle.trip.kind.length, self.vehicle.trip.kind.width))


class EncounterMonitor:
    def __init__(self, fleet: Fleet, recorder: Recorder, step_us: int, counts_following: bool) -> None:
        """Following is a lane protocol's work, so it counts only where one runs."""
        self._fleet = fleet
        self._recorder = recorder
        self._step_us = step_us
        self._sample_us = _SAMPLE_US // step_us * step_us
        self._counts_following = counts_following
        self._inside: dict[Vehicle, _Passage] = {}
        self._passed: dict[Junction, list[_Passage]] = defaultdict(list)  # In the order in which they ended.
        self._met: dict[Vehicle, set[str]] = defaultdict(set)  # Whom each has followed or faced.
        self._least_ttc_s = _LONGEST_TTC_S

    def after_step(self, before: Poses, time_us: int) -> list[Encounter]:
        """Returns the encounters at junctions that the step ending at `time_us` has completed."""
        if self._fleet.count > 1:
            self._close_in()
        if self._fleet.axis.overtaking_lanes:
            self._face_oncoming(time_us)
        if self._counts_following and not time_us % self._sample_us:
            fleet = self._fleet
            for row in (fleet.gap_m < _FOLLOWING_S * fleet.speed_mps).nonzero()[0].tolist():
                self._meet(time_us, "following", fleet.leader.item(row), row)
        return self._follow_passages(before, time_us)

    def release(self, vehicle: Vehicle) -> list[Encounter]:
        """It leaves the road, or the run is over. Returns what its passage so far amounts to."""
        self._met.pop(vehicle, None)
        return self._end(self._inside.pop(vehicle)) if vehicle in self._inside else []

    def _close_in(self) -> None:
        """Only a follower that may set a new least time to collision is looked at."""
        fleet, step_s = self._fleet, self._step_us / 1e6
        for row in rows_closing_in(fleet.cells, self._least_ttc_s + 2 * step_s):
            closing_mps = fleet.speed_mps.item(row) - fleet.speed_mps.item(fleet.leader.item(row))
            if closing_mps > 0 and (gap_m := self._true_gap_m(row, step_s)) > 0:
                self._note_ttc(gap_m / closing_mps)

    def _true_gap_m(self, row: int, step_s: float) -> float:
        """To its leader after the step. It is infinite if the leader is one only on paper, and is not in its way."""
        fleet = self._fleet
        leader = fleet.leader.item(row)
        offset = (fleet.centre.item(leader) - fleet.centre.item(row)) / fleet.facing.item(row)
        changing = fleet.change_progress.item(row) < 1 or fleet.change_progress.item(leader) < 1
        merging = fleet.in_junction.item(leader) and not fleet.in_junction.item(row)
        if (changing or merging) and abs(offset.imag) > (fleet.width_m.item(row) + fleet.width_m.item(leader)) / 2:
            return math.inf
        own_m, lead_m = (
            (fleet.speed_mps.item(r) - fleet.accel_mps2.item(r) * step_s / 2) * step_s for r in (row, leader)
        )
        # The gap along the lane is the longer on a bend. Before an obstacle it leaves out the room to steer round it.
        straight_m = abs(offset) - (fleet.length_m.item(row) + fleet.length_m.item(leader)) / 2
        gap_m: float = max(fleet.gap_m.item(row) + lead_m - own_m, straight_m)
        return gap_m

    def _face_oncoming(self, time_us: int) -> None:
        """An overtaker is in the way of oncoming traffic until it is half-way back."""
        fleet = self._fleet
        lanes = np.where(fleet.change_progress < 0.5, fleet.window_lane[:, 0], fleet.lane)
        for row, lane in enumerate(lanes.tolist()):
            if (opposite := fleet.axis.overtaking_lanes.get(lane)) is None:
                continue
            for other, gap_m in facing(fleet, row, opposite):
                if (closing_mps := fleet.speed_mps.item(row) + fleet.speed_mps.item(other)) > 0:
                    self._note_ttc(gap_m / closing_mps)
                    if gap_m < _ENCOUNTER_S * closing_mps:
                        self._meet(time_us, "oncoming", other, row)

    def _note_ttc(self, ttc_s: float) -> None:
        if ttc_s < self._least_ttc_s:
            self._least_ttc_s = ttc_s
            self._recorder.time_to_collision(ttc_s)

    def _meet(self, time_us: int, kind: EncounterKind, first: int, second: int) -> None:
        fleet = self._fleet
        if fleet.ids[first] not in (met := self._met[fleet.vehicles[second]]):
            met.add(fleet.ids[first])
            self._recorder.encounter(Encounter(time_us, kind, fleet.ids[first], fleet.ids[second]))

    def _follow_passages(self, before: Poses, time_us: int) -> list[Encounter]:
        fleet, now_s, encounters = self._fleet, time_us / 1e6, []
        for row in rows_in_junctions(fleet.cells):
            if (vehicle := fleet.vehicles[row]) not in self._inside and vehicle.inside:
                pose = (time_us - self._step_us) / 1e6, before.centre.item(row), before.facing.item(row)
                self._inside[vehicle] = _Passage(vehicle, vehicle.inside, [pose])
        for vehicle, passage in list(self._inside.items()):
            poses, centre = passage.poses, fleet.centre.item(vehicle.row)
            if len(poses) > 1 and abs(centre - poses[-2][1]) < _POSE_SPACING_M:
                poses.pop()
            poses.append((now_s, centre, fleet.facing.item(vehicle.row)))
            if not vehicle.inside or vehicle.inside.junction is not passage.crossing.junction:
                encounters += self._end(self._inside.pop(vehicle))
                if vehicle.inside:  # A long vehicle enters a junction before it has cleared the last.
                    self._inside[vehicle] = _Passage(vehicle, vehicle.inside, poses.copy())
        return encounters

    def _end(self, passage: _Passage) -> list[Encounter]:
        """Measure it against each conflicting passage that overlapped it, and the last before it on each movement."""
        crossing, began_s = passage.crossing, passage.poses[0][0]
        passed, conflicts = self._passed[crossing.junction], crossing.junction.conflicts[crossing.sweep]
        inside_s = [
            other.poses[0][0] for other in self._inside.values() if other.crossing.junction is crossing.junction
        ]
        while passed and passed[0].poses[-1][0] < min([began_s, *inside_s]) - _ENCOUNTER_S:
            del passed[0]
        encounters, movements = [], set()
        for other in reversed(passed):
            movement, ended_s = other.crossing.movement, other.poses[-1][0]
            if movement.entry == crossing.movement.entry or other.crossing.sweep not in conflicts:
                continue
            if ended_s < began_s - _ENCOUNTER_S or (ended_s < began_s and movement in movements):
                continue
            movements.add(movement)
            if (found := measure(other.track, passage.track)) and found.pet_s <= _ENCOUNTER_S:
                names = [own.vehicle.trip.id for own in ((other, passage) if found.in_order else (passage, other))]
                kind: EncounterKind = "merging" if movement.exit == crossing.movement.exit else "crossing"
                encounters.append(Encounter(round(found.time_s * 1e6), kind, names[0], names[1], found.pet_s))
                self._recorder.encounter(encounters[-1])
                self._note_ttc(math.inf if found.ttc_s is None else found.ttc_s)
        passed.append(passage)
        return encounters
