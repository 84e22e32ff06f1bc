"""Feeds one junction agent made-up sensor frames, at the built-in crossroads."""

import msgspec

from roadtalk.protocols import Node, Seen, VehicleSight
from roadtalk.world.conflicts.zones import survey
from roadtalk.world.layouts.crossroads import Crossroads
from roadtalk.world.network.routes import PathOrigin, Route
from roadtalk.world.sensing import Own
from roadtalk.world.vehicles import VehicleType

CAR = VehicleType()
_PLAIN = Crossroads().build().road
ROAD = survey(_PLAIN, {index: {CAR} for index in range(len(_PLAIN.links))})
JUNCTION = ROAD.junctions["j1"]


class Car:
    """It goes straight on. Each `look` puts it somewhere; it shows the lights that it last commanded."""

    def __init__(self, name, source, target, agent=None, settings=None):
        self.name = name
        route = Route(ROAD, (f"{source}-in", f"{target}-out"), CAR)
        self.path = route.path_from(PathOrigin(ROAD.roads[f"{source}-in"][0], 0, 0.0))
        (self.crossing,) = self.path.crossings
        self.lights = 0
        if agent:
            self.agent = agent(Node(name, 0, 0.0, ROAD, 0.1, 150.0, 1), settings, route, JUNCTION, 0)

    def seen(self, to_hold_m, speed_mps, lights=None):
        at_m = self.crossing.hold_m - to_hold_m
        index = self.path.index_at(at_m)
        place = self.path.lanes[index], at_m - self.path.starts_m[index]
        shown = self.lights if lights is None else int(lights)
        return Seen(self.name, 0.0, 0.0, 0.0, speed_mps, CAR.length, CAR.width, *place, -1, shown)

    def look(self, now_s, to_hold_m, speed_mps, others=(), inbox=()):
        """The command that the agent gives."""
        at_m = self.crossing.hold_m - to_hold_m
        own = Own(self.seen(to_hold_m, speed_mps), at_m, 0.0, self.path.origin, False, False, False)
        sight = VehicleSight(now_s, now_s, frame_of(others), own, self.path, ROAD)
        command = self.agent.act(sight, inbox).command
        self.lights = command.lights
        return command


def frame_of(others):
    return msgspec.Raw(msgspec.msgpack.encode(list(others)))
