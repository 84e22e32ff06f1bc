"""Lane agents on the real physics, with vehicles placed anywhere and a radio that follows a script."""

from collections import Counter
from typing import NamedTuple

import msgspec

from roadtalk.nodes.agent.multiplexer import Choice, Multiplexer
from roadtalk.protocols import Node, Received, VehicleSight, registry
from roadtalk.world.demand.trips import Trip
from roadtalk.world.layouts.base import Site
from roadtalk.world.network.builder import RoadBuilder
from roadtalk.world.physics.collisions import CollisionChecker, Poses
from roadtalk.world.physics.commands import expire_commands, obey
from roadtalk.world.physics.commitment import clear_alerts
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.poses import place_bodies
from roadtalk.world.physics.sensors import read_sensors
from roadtalk.world.physics.step import advance
from roadtalk.world.sensing import SensorFrame, SensorSettings
from roadtalk.world.vehicles import BUILT_IN_TYPES

STEP_S = 0.1


class Put(NamedTuple):
    type: str
    lane: int  # From the right.
    at_m: float
    speed_mps: float
    roads: tuple = ()  # By default the first route of the site.
    speed_factor: float = 1.0


def promptly(now_s, sender, receiver, message):
    """A radio gives the delay of each copy that arrives."""
    return [0.0]


def fork(lanes=2, length_m=120.0, before_m=0.0):
    """Each lane of `in` leads to a road of its own. `before` leads into it, lane by lane."""
    builder = RoadBuilder()
    inner = builder.add_straight_road("in", (0, 0), (length_m, 0), lanes, 14.0)
    for number, lane in enumerate(inner):
        y_m = -3.5 * (lanes - 1 - number)
        (out,) = builder.add_straight_road(f"out{number}", (length_m, y_m), (length_m + 40, y_m), 1, 14.0)
        builder.link("fork", lane, out)
    if before_m:
        for pair in zip(builder.add_straight_road("before", (-before_m, 0), (0, 0), lanes, 14.0), inner, strict=True):
            builder.link("joint", *pair)
    return Site(builder.build(), {})


class Bench:
    def __init__(self, site, protocol, vehicles, radio=promptly, range_m=150.0, **settings):
        self.road, self.radio, self.sensors = site.road, radio, SensorSettings(range=range_m)
        found = registry.find(protocol)
        self.choice = Choice(found, found.settings(**settings))
        self.fleet, self.steps = Fleet(site.road), 0
        self.drivers, self.alarms, self.frozen = {}, {}, set()
        self.on_air, self.sent, self.counts = [], [], Counter()
        self.collided, self.arrived, self.changes, self.hardest_mps2 = set(), [], [], 0.0
        for number, obstacle in enumerate(site.obstacles, start=1):
            self.fleet.add_obstacle(number, obstacle)
        for serial, (name, put) in enumerate(vehicles.items()):
            roads = put.roads or next(iter(next(iter(site.entries.values())).routes.values()))
            kind, lane = BUILT_IN_TYPES[put.type], site.road.roads[roads[0]][put.lane]
            trip = Trip(
                id=name,
                depart_s=0.0,
                type_name=put.type,
                kind=kind,
                roads=roads,
                entry=roads[0],
                lane=lane,
                speed_factor=put.speed_factor,
                depart_m=put.at_m - kind.length,
            )
            route = trip.route(site.road)
            self.fleet.add(serial, trip, route, trip.first_path(route), 0.0, put.speed_mps)
            self.boot(name)
        place_bodies(self.fleet.cells)

    @property
    def now_s(self):
        return round(self.steps * STEP_S, 6)

    def boot(self, name, incarnation=0):
        node = Node(name, incarnation, self.now_s, self.road, STEP_S, self.sensors.range, 1)
        self.drivers[name] = Multiplexer(node, self.fleet.by_id[name].route, None, self.choice)
        self.alarms[name] = 0.0, 0.0
        self.frozen.discard(name)

    def of(self, name, column):
        return getattr(self.fleet, column)[self.fleet.by_id[name].row]

    def lane_of(self, name):
        lane = self.road.lanes[self.of(name, "lane")]
        return self.road.roads[lane.road].index(lane.index)

    def types_sent(self):
        return Counter(type(message).__name__ for _, _, _, message in self.sent)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / STEP_S)):
            if until() or not self.drivers:
                break
            self._wake()
            self._move()
        return self

    def assert_all_through(self, seconds=90):
        self.run(seconds)
        assert (self.collided, list(self.drivers)) == (set(), [])
        return self

    def _wake(self):
        fleet, now_s = self.fleet, self.now_s
        expire_commands(fleet, now_s + 1e-6)
        called = {to for due_s, to, unicast, _ in self.on_air if unicast and due_s <= now_s}
        due = [
            name
            for name, (wake_s, wake_m) in self.alarms.items()
            if name not in self.frozen
            and (
                name in called
                or self.of(name, "notify")
                or now_s >= wake_s - 1e-6
                or self.of(name, "odometer_m") >= wake_m
            )
        ]
        frames = read_sensors(fleet, self.sensors, 0, [fleet.by_id[name].row for name in due], []) if due else []
        clear_alerts(fleet.cells)
        for name, data in zip(due, frames, strict=True):
            frame, vehicle = msgspec.msgpack.decode(data, type=SensorFrame), fleet.by_id[name]
            mail = sorted((c for c in self.on_air if c[1] == name and c[0] <= now_s), key=lambda copy: copy[0])
            self.on_air = [copy for copy in self.on_air if copy[1] != name or copy[0] > now_s]
            sight = VehicleSight(now_s, now_s, frame.others, frame.own, vehicle.path, self.road)
            action = self.drivers[name].act(sight, [copy[3] for copy in mail], frame.own.alerted)
            self.alarms[name] = action.wake_s, action.wake_m
            self.counts.update(action.counts)
            if action.command:
                obey(fleet, vehicle, action.command, now_s)
                if action.command.lane_change:
                    self.changes.append((now_s, name, action.command.lane_change))
            for to, message in action.outbox:
                self._transmit(name, to, message)

    def _transmit(self, sender, to, message):
        self.sent.append((self.now_s, sender, to, message))
        message = msgspec.msgpack.decode(msgspec.msgpack.encode(message), type=type(message))
        for receiver in [to] if to else [name for name in self.drivers if name != sender]:
            for delay_s in self.radio(self.now_s, sender, receiver, message):
                due_s = self.now_s + delay_s + 0.02
                self.on_air.append((due_s, receiver, bool(to), Received(sender, message, due_s)))

    def _move(self):
        fleet = self.fleet
        checker = CollisionChecker(Poses(fleet.centre, fleet.facing), fleet.length_m, fleet.width_m, fleet.height_m)
        advance(fleet, self.now_s, STEP_S)
        for a, b, clearance_m in checker.close_passes():
            if clearance_m < 0:
                self.collided.add(frozenset((fleet.vehicles[a].trip.id, fleet.vehicles[b].trip.id)))
        self.hardest_mps2 = max(self.hardest_mps2, fleet.peak_decel_mps2.max())
        self.steps += 1
        for vehicle in [fleet.vehicles[row] for row in (fleet.odometer_m >= fleet.arrival_m).nonzero()[0]]:
            self.arrived.append(vehicle.trip.id)
            del self.drivers[vehicle.trip.id], self.alarms[vehicle.trip.id]
            fleet.remove(vehicle)
