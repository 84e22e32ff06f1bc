"""The time master, free of I/O. Every placement drives this same core:

while not master.ended:
    grant = master.begin_step()
    master.end_step(broker's result for it, or None if the grant is None)
master.settle(broker's result for master.last_grant())
"""

import math
from typing import Literal

import msgspec
import numpy as np

from roadtalk.broker.faults.spec import Fault
from roadtalk.broker.ipc_frames import Join, StepGrant, StepResult, encode
from roadtalk.nodes.app_setup import RsuPost
from roadtalk.nodes.config import RunSetup
from roadtalk.nodes.master.detours import planned_time_s
from roadtalk.nodes.master.emergency_brakes import EmergencyBrakeLog
from roadtalk.nodes.master.meso_boundary import MesoBoundary
from roadtalk.nodes.master.monitor import SafetyMonitor
from roadtalk.nodes.master.node_faults import NodeFaults
from roadtalk.nodes.master.scheduler import WakeScheduler
from roadtalk.nodes.master.waits import WaitMonitor
from roadtalk.nodes.payloads import NodeInit
from roadtalk.results.journal.records import Drawing, Ending, Event, States, TripRecord, pack_state
from roadtalk.results.recorder import Recorder
from roadtalk.world.demand.trips import time_alone_s
from roadtalk.world.network.stretches import Stretch
from roadtalk.world.physics.dynamics.detail import Dynamics
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.insertion import Insertion
from roadtalk.world.physics.parking import ParkedVehicles
from roadtalk.world.physics.poses import place_bodies
from roadtalk.world.physics.scans import packed_states, rows_that_reached
from roadtalk.world.physics.step import advance, place

_NOTHING = StepResult()  # Of a step in which the broker had nothing to do.


class Master:
    def __init__(self, setup: RunSetup, recorder: Recorder) -> None:
        self._setup = setup
        self._recorder = recorder
        recorder.left_out = setup.left_out
        self._step_us = setup.nodes.step_us
        self.fleet = Fleet(setup.nodes.road)
        for number, obstacle in enumerate(setup.obstacles, start=1):
            self.fleet.add_obstacle(number, obstacle)
        place_bodies(self.fleet.cells)
        for body in self.fleet.vehicles:
            recorder.obstacle(body.trip, complex(self.fleet.centre[body.row]), complex(self.fleet.facing[body.row]))
        self.dynamics = None
        if setup.physics.model != "path":
            self.dynamics = Dynamics(self.fleet, setup.physics, setup.focus, self._step_us / 1e6)
        plan = setup.surroundings
        self._surroundings = MesoBoundary(plan, setup.trips, self.fleet, recorder, self._step_us) if plan else None
        self._insertion = self._surroundings or Insertion(self.fleet, setup.trips)
        parks = any(stop.parking for trip in setup.trips for stop in trip.stops)
        self._parked = ParkedVehicles(self.fleet) if parks else None
        self._trip_log = self._surroundings or recorder
        self._monitor = SafetyMonitor(self.fleet, recorder, self._step_us, bool(setup.nodes.lane_shares))
        self._brake_log = EmergencyBrakeLog(self.fleet, recorder) if setup.folder else None  # Only a journal keeps it.
        self._roadside = setup.nodes.roadside
        posts = self._roadside.values()
        self._roadside_positions = np.array([complex(p.x_m, p.y_m) for p in posts], dtype=np.complex128).tobytes()
        self._node_faults = NodeFaults(self.fleet, recorder, setup.faults, setup.tow_after_s)
        self._joins = [self._join(node, 0) for node in self._roadside]
        self._scheduler = WakeScheduler(setup.nodes, self.fleet, recorder, self._node_faults)
        self._waits = WaitMonitor(setup.nodes, self.fleet, recorder, self._node_faults)
        self._injected: list[Fault] = []
        self._broker_due_us = 0
        self._leaves: list[str] = []
        self._stated_ids: list[str] = []  # The order of the fleet's rows, as the broker last heard it.
        self._last_result = StepResult()
        self._opening: StepResult | None = None
        self._entries: dict[str, tuple[float, float]] = {}  # Time and odometer, of those on the road.
        self.time_us = 0
        self.ended: Ending | None = None
        self.error: str | None = None
        self._check_for_end()

    @property
    def now_s(self) -> float:
        return self.time_us / 1e6

    @property
    def on_road(self) -> int:
        return len(self._entries) + (self._surroundings.outside if self._surroundings else 0)

    def _vehicles(self) -> list[Vehicle]:
        """Obstacles are added first and never removed, so they keep the first rows."""
        return self.fleet.vehicles[len(self._setup.obstacles) :]

    def inject(self, fault: Fault) -> Fault:
        """Add a fault that starts with the next step at the earliest. Returns it as a scenario must state it."""
        fault = msgspec.structs.replace(fault, at=max(fault.at, self.now_s))
        self._injected.append(fault)
        self._node_faults.faults.append(fault)
        return fault

    def begin_step(self) -> StepGrant | None:
        """The grant for this step; None if the broker has nothing to do in it."""
        fleet = self.fleet
        if self._parked:
            self._end_parking(self._parked)
        if entered := self._insertion.admit(self.now_s, self._step_us / 1e6):
            place(fleet, self.dynamics)
        for vehicle in entered:
            self._entries[vehicle.trip.id] = self.now_s, float(fleet.odometer_m[vehicle.row])
            self._joins.append(self._join(vehicle.trip.id, self._node_faults.incarnation_at_entry(vehicle.trip.id)))
            self._trip_log.vehicle_entered(self.time_us, int(fleet.serial[vehicle.row]), vehicle.trip)
        self._record_states()
        for node, incarnation in self._node_faults.take_restarts():
            self._joins.append(self._join(node, incarnation, restarted=True))

        sensors = self._scheduler.due_frames(self.time_us, self._last_result.mail)
        changed, links = bool(self._joins or self._leaves), self._waits.links_to_watch(self.time_us)
        faults_due = self._injected or self.time_us >= self._broker_due_us
        if not (sensors or changed or faults_due or links is not None) and self._last_result.quiet:
            return None
        first = len(self._setup.obstacles)
        positions, node_table = fleet.centre[first:].tobytes() + self._roadside_positions, None
        if changed or fleet.ids != self._stated_ids:
            self._stated_ids, node_table = fleet.ids.copy(), [*fleet.ids[first:], *self._roadside]
        grant = StepGrant(
            self.time_us, sensors, positions, node_table, self._joins, self._leaves, links, faults=self._injected
        )
        self._joins, self._leaves, self._injected = [], [], []
        return grant

    def open_step(self, opening: StepResult) -> None:
        """Optional, before `end_step`: move the vehicles while the broker is still at the step's later rounds."""
        self._opening = opening
        self._act_and_move(opening)

    def end_step(self, result: StepResult | None) -> None:
        opening, self._opening = self._opening, None
        if result:
            self._last_result, self._broker_due_us = result, result.due_us
            if not self._finish_with(result, opening):
                return
        else:
            self._last_result = _NOTHING
            self._move()
            self.time_us += self._step_us
        self._let_vehicles_go()
        self._check_for_end()

    def _finish_with(self, result: StepResult, opening: StepResult | None) -> bool:
        """Take in all that the nodes did in this step, and advance the clock. False if a node failed."""
        self._record_radio(result)
        for node, process_id in result.started:
            self._recorder.process_started(self.time_us, node, process_id)
        if result.error:
            if opening and self.ended in ("collision", "deadlock"):  # Of a move that the failure calls off.
                self.ended = None
            self.stop("failed", result.error)
            return False
        if not opening:
            self._act_and_move(result)
        now_s, parts = self.now_s, (opening, result) if opening else (result,)
        self.time_us += self._step_us
        # A command never acts before it was given: one given inside the step starts with the next.
        for part in parts:
            for node, time_us, data in part.controls:
                if time_us / 1e6 > now_s:
                    self._take_output(node, data, inside_step=True)
        notices = [notice for part in parts for notice in part.notices if notice.time_us / 1e6 > now_s]
        self._node_faults.take(notices, self.now_s)
        return True

    def stop(self, ending: Ending, error: str | None = None) -> None:
        if not self.ended:
            self.ended, self.error = ending, error
            if error:
                self._recorder.event(Event(self.time_us, "failure", "", error))

    def last_grant(self) -> StepGrant:
        return StepGrant(self.time_us, {}, b"", last=True)

    def settle(self, result: StepResult) -> None:
        """Account for the messages and the vehicles that were still on their way."""
        if self.ended != "failed":
            self._record_states()  # So that a collision in the last step shows in the trajectories.
        self._record_radio(result)
        self._recorder.add_counts(self._scheduler.counts)
        if self.dynamics:
            self._recorder.tracking(self.dynamics.summary())
        self._node_faults.settle(self.time_us)
        if self._parked and self._parked.settle():
            place_bodies(self.fleet.cells)
        for vehicle in self._vehicles():
            self._stop_watching(vehicle)
        for vehicle in sorted(self._vehicles(), key=lambda vehicle: self.fleet.serial[vehicle.row]):
            self._record_trip(vehicle, "on_road")
        if self._surroundings:
            self._surroundings.settle(self.now_s)
        for serial in self._insertion.not_entered():
            trip = self._setup.trips[serial]
            if trip.depart_s <= self.now_s:
                self._recorder.trip(TripRecord.waiting(trip, self.fleet.road.lanes[trip.lane].id, self.now_s))

    def _join(self, node: str, incarnation: int, restarted: bool = False) -> Join:
        if isinstance(post := self._roadside.get(node), RsuPost):
            sited = post.rsu.x_m is not None
            return Join(
                node, incarnation, encode(NodeInit(incarnation, rsu=post.rsu)), "rsu" if sited else "server", sited
            )
        if post:
            node_init = (
                NodeInit(incarnation, stretch=post)
                if isinstance(post, Stretch)
                else NodeInit(incarnation, junction=post.id)
            )
            return Join(node, incarnation, encode(node_init), "supervisor")
        trip = self.fleet.by_id[node].trip
        node_init = NodeInit(incarnation, trip, entering=not restarted, detour=self.fleet.by_id[node].route.detour)
        return Join(node, incarnation, encode(node_init), has_radio=not trip.human)

    def _record_states(self) -> None:
        rows = packed_states(self.fleet.cells, len(self._setup.obstacles), pack_state)
        self._recorder.states(States(self.time_us, rows))

    def _record_radio(self, result: StepResult) -> None:
        self._recorder.radio(result.transmissions, result.receptions, result.wakeups)
        if heard := result.broadcasts:
            self._recorder.broadcasts(heard.rows, heard.new_nodes, heard.fates)

    def _take_output(self, node: str, data: bytes, inside_step: bool = False) -> None:
        if error := self._scheduler.take_output(node, data, self.time_us, inside_step):
            self.stop("failed", error)

    def _act_and_move(self, result: StepResult) -> None:
        if result.links is not None:
            self._waits.take_tallies(result.links)
        for node, time_us, data in result.controls:
            if time_us == self.time_us:
                self._take_output(node, data)
        self._node_faults.take([notice for notice in result.notices if notice.time_us == self.time_us], self.now_s)
        self._move()

    def _move(self) -> None:
        fleet, now_s = self.fleet, self.now_s
        if fleet.count == len(self._setup.obstacles):
            return
        if self._brake_log:
            self._brake_log.before_move()
        self._monitor.before_step()
        for row, leader in advance(fleet, now_s, self._step_us / 1e6, self.dynamics, self._setup.physics.guard):
            cause = "a body in its way" if leader is None else f"{fleet.ids[leader]} ahead"
            self._recorder.event(Event(self.time_us, "guard", fleet.ids[row], f"the master braked it for {cause}"))
        if self._monitor.after_step(self.time_us + self._step_us) and self._setup.stop_on_collision:
            self.stop("collision")
        if self._waits.after_step(self.time_us + self._step_us):
            self.stop("deadlock")
        if self._brake_log:
            self._brake_log.after_move(self.time_us)

    def _let_vehicles_go(self) -> None:
        fleet = self.fleet
        for vehicle in [fleet.vehicles[row] for row in rows_that_reached(fleet.cells, fleet.cells.arrival_m)]:
            self._remove(vehicle, "arrived")
        for vehicle in self._node_faults.to_tow(self.now_s):
            self._remove(vehicle, "towed")
        if self._parked:
            self._begin_parking(self._parked)

    def _begin_parking(self, parked: ParkedVehicles) -> None:
        """A parked vehicle's node is shut down, and its trip goes on."""
        for vehicle in parked.pull_in(self.now_s, unable=self._node_faults.ailing):
            name = vehicle.trip.id
            self._stop_watching(vehicle)
            self._recorder.event(Event(self.time_us, "park", name, f"until {vehicle.stop_ends_s:.1f} s"))
            self._recorder.process_ended(name)
            self._recorder.drawing(Drawing(self.time_us, name, []))
            self._take_off_road(vehicle, may_return=True)

    def _end_parking(self, parked: ParkedVehicles) -> None:
        if returned := parked.pull_out(self.now_s):
            place(self.fleet, self.dynamics)
        for name in (vehicle.trip.id for vehicle in returned):
            self._joins.append(self._join(name, self._node_faults.incarnation_at_entry(name)))
            self._recorder.event(Event(self.time_us, "unpark", name))

    def _remove(self, vehicle: Vehicle, status: Literal["arrived", "towed"]) -> None:
        self._stop_watching(vehicle)
        self._record_trip(vehicle, status)
        self._take_off_road(vehicle, may_return=self._surroundings is not None)

    def _take_off_road(self, vehicle: Vehicle, may_return: bool) -> None:
        self._node_faults.forget(vehicle.trip.id, may_return)
        self._leaves.append(vehicle.trip.id)
        self.fleet.remove(vehicle)

    def _stop_watching(self, vehicle: Vehicle) -> None:
        self._monitor.release(vehicle)
        self._waits.end_wait(vehicle)

    def _check_for_end(self) -> None:
        setup, now_s = self._setup, self.now_s
        if now_s >= setup.duration_s - 1e-9 and not self.on_road and self._insertion.finished:
            self.stop("drained")
        elif now_s >= setup.duration_s + setup.drain_s - 1e-9:
            self.stop("time")
        elif now_s >= setup.stop_at_s - 1e-9:
            self.stop("interrupted")

    def _record_trip(self, vehicle: Vehicle, status: Literal["arrived", "towed", "on_road"]) -> None:
        fleet, row, trip, arrived = self.fleet, vehicle.row, vehicle.trip, status == "arrived"
        entered_s, entered_m = self._entries.pop(trip.id)
        end_s, end_m = self.now_s, float(fleet.odometer_m[row])
        if arrived:  # Back to the moment within the step.
            end_s -= min((end_m - vehicle.path.arrival_m) / max(float(fleet.speed_mps[row]), 0.1), self._step_us / 1e6)
            end_m = max(vehicle.path.arrival_m, entered_m)
        if vehicle.route.detour:
            alone_s = planned_time_s(fleet.road, vehicle, end_m, arrived)
        else:
            alone_s = time_alone_s(trip, vehicle.route, math.inf if arrived else end_m, vehicle.stops_begun)
        collisions, near_misses = self._monitor.tally(trip.id)
        record = TripRecord(
            vehicle=trip.id,
            type=trip.type_name,
            human=trip.human,
            entry=trip.entry,
            entry_lane=fleet.road.lanes[trip.lane].id,
            exit=trip.roads[-1],
            status=status,
            depart_s=trip.depart_s,
            entered_s=entered_s,
            end_s=end_s,
            alone_s=alone_s - max(vehicle.stop_ends_s - end_s, 0.0),  # What is left of a stop is yet to come.
            distance_m=end_m - entered_m,
            max_accel_mps2=float(fleet.peak_accel_mps2[row]),
            max_decel_mps2=float(fleet.peak_decel_mps2[row]),
            emergency_brakes=int(fleet.emergency_brakes[row]),
            lane_changes=int(fleet.lane_changes[row]),
            collisions=collisions,
            near_misses=near_misses,
            min_speed_mps=float(fleet.least_speed_mps[row]),
            max_speed_mps=float(fleet.peak_speed_mps[row]),
            final_speed_mps=float(fleet.speed_mps[row]),
            final_x_m=float(fleet.centre[row].real),
            final_y_m=float(fleet.centre[row].imag),
            stops_s=vehicle.stops_s - max(vehicle.stop_ends_s - end_s, 0.0),
            speed_factor=trip.speed_factor,
        )
        self._trip_log.trip(record)
