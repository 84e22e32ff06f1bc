"""The master's side of mesoscopic surroundings: it passes vehicles over the border and keeps one record for each.

To the rest of the master, a visit to the focus is a trip of its own. This stands in for its entrance, and between it
and the recorder.
"""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from roadtalk.results.journal.records import Drawing, Event, States, TripRecord
from roadtalk.results.recorder import Recorder
from roadtalk.world.demand.trips import Trip
from roadtalk.world.meso.itineraries import Run, Visit
from roadtalk.world.meso.links import Network, Traveller
from roadtalk.world.meso.plan import MesoPlan
from roadtalk.world.meso.position_estimates import estimate_positions
from roadtalk.world.meso.settings import ESTIMATE_PERIOD_US
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.insertion import Entrant, Insertion
from roadtalk.world.vehicles import EASY_DECEL_MPS2

# The stop at the border is lifted this long and this far before a vehicle would brake for it.
_NOTICE_S = 0.5
_NOTICE_M = 3.0
# What only a body has, and so comes from the visits alone.
_PEAKS = "max_accel_mps2", "max_decel_mps2"
_SUMS = "stops_s", "emergency_brakes", "lane_changes", "collisions", "near_misses"


class MesoBoundary:
    def __init__(self, plan: MesoPlan, trips: Sequence[Trip], fleet: Fleet, recorder: Recorder, step_us: int) -> None:
        self._fleet = fleet
        self._recorder = recorder
        self._step_s = step_us / 1e6
        self._position_estimate_us = ESTIMATE_PERIOD_US // step_us * step_us
        self._network = Network(plan.settings, self._began, self._hand_over, self._ended)
        travellers = [Traveller(serial, trip, plan.itineraries[trip.id]) for serial, trip in enumerate(trips)]
        self._travellers = {traveller.trip.id: traveller for traveller in travellers}  # Until their trips end.
        self._coming = deque(traveller for traveller in travellers if isinstance(traveller.itinerary[0], Run))
        inside = {
            traveller.serial: replace(traveller.trip, **first.starts[0]._asdict())
            for traveller in travellers
            if isinstance(first := traveller.itinerary[0], Visit)
        }
        self._insertion = Insertion(fleet, [inside.get(serial, trip) for serial, trip in enumerate(trips)], inside)
        self._entrants: dict[int, dict[int, Entrant]] = defaultdict(dict)  # Of those at the border, by lane tried.
        self._entered: list[Vehicle] = []
        self._visits: dict[str, list[TripRecord]] = defaultdict(list)
        self._visit_count, self._visited_s, self._visit_delay_s = 0, 0.0, 0.0
        self._now_s = 0.0

    @property
    def finished(self) -> bool:
        return not self._travellers

    @property
    def outside(self) -> int:
        """How many vehicles are on the links."""
        return self._network.count

    def not_entered(self) -> list[int]:
        return [traveller.serial for traveller in self._travellers.values() if traveller.entered_s is None]

    def admit(self, now_s: float, step_s: float) -> list[Vehicle]:
        """Bring the surroundings up to now, and return those who have just gained a body."""
        self._now_s = now_s
        self._entered = self._insertion.admit(now_s, step_s)
        while self._coming and self._coming[0].trip.depart_s <= now_s + 1e-9:
            self._network.depart(self._coming.popleft())
        self._network.advance(now_s + 1e-9)
        self._open_the_border()
        if not round(now_s * 1e6) % self._position_estimate_us:
            self._record_position_estimate(now_s)
        return self._entered

    def vehicle_entered(self, time_us: int, serial: int, trip: Trip) -> None:
        traveller = self._travellers[trip.id]
        if traveller.entered_s is None:
            self._began(traveller, time_us / 1e6)
        self._recorder.event(Event(time_us, "enter_focus", trip.id, f"on {self._fleet.road.lanes[trip.lane].id}"))

    def trip(self, visit: TripRecord) -> None:
        """Takes the record of a visit that is over."""
        traveller = self._travellers[visit.vehicle]
        self._visits[visit.vehicle].append(visit)
        delay_s = visit.end_s - (traveller.visit_from_s if traveller.stage else visit.depart_s) - visit.alone_s
        self._visit_count += 1
        self._visited_s += visit.on_road_s
        self._visit_delay_s += delay_s
        traveller.alone_s += visit.alone_s
        traveller.distance_m += visit.distance_m
        if visit.status != "arrived" or not traveller.onward:
            self._record(traveller, visit)
            return
        time_us = round((self._now_s + self._step_s) * 1e6)
        self._recorder.event(Event(time_us, "leave_focus", visit.vehicle, f"delay {delay_s:.2f} s"))
        self._recorder.process_ended(visit.vehicle)
        self._recorder.drawing(Drawing(time_us, visit.vehicle, []))
        traveller.stage += 1
        self._network.put(traveller, visit.end_s)

    def settle(self, now_s: float) -> None:
        """Account for those who are still outside, once those inside have been."""
        self._record_position_estimate(now_s)
        outside = [traveller for link in self._network.links.values() for traveller in link.vehicles]
        for traveller in sorted(outside, key=lambda traveller: traveller.serial):
            traveller.close_run(now_s, traveller.share_done(now_s))
            self._record(traveller, self._ending_outside(traveller, now_s, arrived=False))
        self._recorder.focus_outcome(self._visit_count, self._visited_s, self._visit_delay_s)

    def _began(self, traveller: Traveller, now_s: float) -> None:
        traveller.entered_s = now_s
        self._recorder.vehicle_entered(round(now_s * 1e6), traveller.serial, traveller.trip)

    def _ended(self, traveller: Traveller, now_s: float) -> None:
        self._record(traveller, self._ending_outside(traveller, now_s, arrived=True))

    def _hand_over(self, traveller: Traveller) -> bool:
        serial, trip, visit = traveller.serial, traveller.trip, traveller.onward
        assert isinstance(visit, Visit)
        entrants, first = self._entrants[serial], traveller.number
        for lane in ((first + number) % len(visit.starts) for number in range(len(visit.starts))):  # Dealt out in turn.
            if lane not in entrants:
                # It departs when it would have on an empty road, so that a timetable's slack is not taken for delay.
                alone_from_s = trip.depart_s + traveller.alone_s + traveller.run_alone_s
                own = replace(trip, depart_s=alone_from_s, depart_mps=math.inf, **visit.starts[lane]._asdict())
                entrants[lane] = Entrant.of(own, self._fleet.road)
            if vehicle := self._insertion.enter(serial, entrants[lane], self._now_s - traveller.ready_s, self._step_s):
                head_start_m = float(self._fleet.odometer_m[vehicle.row])  # What it has driven within the step.
                traveller.distance_m += head_start_m
                traveller.visit_from_s = traveller.ready_s if head_start_m else self._now_s
                self._entered.append(vehicle)
                del self._entrants[serial]
                return True
        return False

    def _open_the_border(self) -> None:
        """Lift the stop of each vehicle that nears a link with room. One that has been let through stays so."""
        fleet, speed_mps = self._fleet, self._fleet.speed_mps
        reach_m = speed_mps * (speed_mps / (2 * EASY_DECEL_MPS2) + _NOTICE_S) + _NOTICE_M
        for row in (fleet.halt_m - fleet.odometer_m < reach_m).nonzero()[0].tolist():
            vehicle = fleet.vehicles[row]
            onward = self._travellers[vehicle.trip.id].onward
            last_stop = vehicle.halt == len(vehicle.trip.stops) - 1
            if last_stop and isinstance(onward, Run) and not self._network.link(onward.section).full:
                vehicle.halts_made = len(vehicle.trip.stops)
                fleet.locate(vehicle)

    def _record_position_estimate(self, now_s: float) -> None:
        seen = estimate_positions(self._network.links.values(), self._fleet.road, self._fleet.axis, now_s)
        self._recorder.glimpse(States.of(round(now_s * 1e6), *seen, np.zeros_like(seen.lane)))

    def _ending_outside(self, traveller: Traveller, now_s: float, arrived: bool) -> TripRecord:
        run, road = traveller.run, self._fleet.road
        front_m = max(run.until_m - (1 - traveller.share_done(now_s)) * run.length_m, run.from_m)
        x_m, y_m = road.point_on([traveller.lane], [0.0], front_m - traveller.trip.kind.length / 2)
        return replace(
            TripRecord.waiting(traveller.trip, "", now_s),
            status="arrived" if arrived else "on_road",
            final_speed_mps=traveller.speed_mps if arrived or now_s < traveller.ready_s else 0.0,
            final_x_m=x_m,
            final_y_m=y_m,
        )

    def _record(self, traveller: Traveller, last: TripRecord) -> None:
        """The whole trip, which ends as `last` does."""
        trip, visits = traveller.trip, self._visits.pop(traveller.trip.id, [])
        del self._travellers[trip.id]
        record = replace(
            last,
            entry_lane=self._fleet.road.lanes[trip.lane].id,
            exit=trip.roads[-1],
            depart_s=trip.depart_s,
            entered_s=traveller.entered_s,
            alone_s=traveller.alone_s,
            speed_factor=trip.speed_factor,
            distance_m=traveller.distance_m,
            min_speed_mps=min([traveller.slowest_mps, *(visit.min_speed_mps or 0.0 for visit in visits)]),
            max_speed_mps=max([traveller.fastest_mps, *(visit.max_speed_mps or 0.0 for visit in visits)]),
            **{name: max((getattr(visit, name) for visit in visits), default=0.0) for name in _PEAKS},
            **{name: sum(getattr(visit, name) for visit in visits) for name in _SUMS},
        )
        self._recorder.trip(record)
