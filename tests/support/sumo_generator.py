"""Draws small SUMO scenarios from a seed, for comparison with SUMO itself.

A scenario has a few separate sites, and each carries one vehicle, trip or flow. A site is a one-way circle through
the junctions A to D, with the edges ab, bc, cd and da. The edge `in` joins it at A, `out` leaves it at C, and `ac` is
a short cut. All curves are gentle, since SUMO and roadtalk slow down differently for sharp ones.

A small difference between two drivers must stay small, so nothing here turns on a near tie: a route is clearly the
quickest or clearly not, a light turns green once and stays so, and vehicles that could overtake do not meet.
"""

import cmath
import math
import random
from dataclasses import dataclass, field

SITES = 3
_LAP = ["ab", "bc", "cd", "da"]
_EDGES = {"in": "SA", "ab": "AB", "bc": "BC", "cd": "CD", "da": "DA", "ac": "AC", "out": "CT"}
_RED_S, _GREEN_S = 60, 2000
# SUMO's driver is made as steady as roadtalk's, so that what differs is what was read from the files.
_DRIVER = {"sigma": 0, "decel": 2.5, "speedDev": 0, "lcKeepRight": 0, "lcSpeedGain": 0}


def tag(name, *children, **values):
    """A trailing underscore is dropped from a key, and a value of None leaves it out."""
    listed = "".join(f' {key.rstrip("_")}="{value}"' for key, value in values.items() if value is not None)
    return f"<{name}{listed}>{''.join(children)}</{name}>\n"


@dataclass
class Case:
    options: dict
    nodes: list = field(default_factory=list)
    edges: list = field(default_factory=list)
    connections: list = field(default_factory=list)
    edge_types: list = field(default_factory=list)
    signals: list = field(default_factory=list)
    additional: list = field(default_factory=list)
    declarations: list = field(default_factory=list)
    wide_edges: set = field(default_factory=set)
    demand: list = field(default_factory=list)  # Each with its first departure, since SUMO wants them in order.


def draw_case(seed):
    draws = random.Random(f"differential/{seed}")
    options = {"begin": draws.choice([0, 0, 25_200])}
    for name, values in {
        "scale": [0.5, 1.5],
        "default.departspeed": [0, 4, "max"],
        "default.departlane": ["first"],
    }.items():
        if draws.random() < 0.2:
            options[name] = draws.choice(values)
    case = Case(options)
    for number in range(SITES):
        _Site(case, draws, number).draw()
    return case


class _Site:
    def __init__(self, case, draws, number):
        self.case, self.draws, self.number = case, draws, number
        self.begin_s = case.options["begin"]
        self.lanes = draws.choice([1, 1, 2])
        self.solid = self.lanes > 1 and self.chance(0.4)
        self.slowed = set()  # The edges with a speed sign or a limit by class.
        self.own_lane = draws.randrange(self.lanes)  # That of its stops.
        self.category = draws.choice(["passenger", "passenger", "bus", "truck", "bicycle", "public_transport"])

    def chance(self, share):
        return self.draws.random() < share

    def between(self, least, most):
        return round(self.draws.uniform(least, most), 1)

    def named(self, *names):
        return " ".join(f"{name}{self.number}" for name in names)

    def draw(self):
        self.draw_roads()
        self.draw_type()
        self.draws.choice([self.draw_routed, self.draw_routed, self.draw_trip])()

    def draw_roads(self):
        case, radius_m = self.case, self.between(78, 90)
        self.signalled = self.chance(0.3)

        def point(quarters, inward_m=0.0):
            """On the circuit, so many quarter turns after A."""
            return 400j * self.number + (radius_m - inward_m) * 1j * cmath.exp(-0.5j * math.pi * quarters)

        places = {name: point(quarters) for quarters, name in enumerate("ABCD")}
        places |= {"S": places["A"] + complex(-100, 27), "T": places["C"] + complex(-100, -27)}
        shapes = {name: [point(quarters + n / 60) for n in range(61)] for quarters, name in enumerate(_LAP)}
        shapes["ac"] = [point(n / 60, 25 * math.sin(math.pi * n / 120)) for n in range(121)]
        for name, place in places.items():
            kind = "traffic_light" if self.signalled and name == "B" else "priority"
            case.nodes.append(tag("node", id=self.named(name), x=place.real, y=place.imag, type=kind))
        limit_mps, diagonal = self.between(9, 11), self.draws.choice(["open", "slow", "buses"])
        for name, (start, end) in _EDGES.items():
            values = {"id": self.named(name), "from_": self.named(start), "to": self.named(end), "speed": limit_mps}
            if name in shapes:
                values["shape"] = " ".join(f"{place.real:.3f},{place.imag:.3f}" for place in shapes[name])
            if name == "ac":
                values |= {"open": {}, "slow": {"speed": 2}, "buses": {"allow": "bus"}}[diagonal]
            if name == "in" and self.chance(0.3):
                values["length"] = self.between(110, 170)
            if name in ("in", "cd", "out") and self.chance(0.25):
                self.slowed.add(name)
                values["type"] = self.named(f"type-{name}")
                limits = (tag("restriction", vClass=own, speed=self.between(5, 8)) for own in ("bus", "truck"))
                case.edge_types.append(tag("type", *limits, id=values["type"]))
            elif name in ("da", "out") and self.chance(0.25):
                self.slowed.add(name)
                self.draw_speed_sign(name)
            if self.lanes > 1:
                case.wide_edges.add(values["id"])
            lines = (tag("lane", index=n, changeLeft="army", changeRight="army") for n in range(2) if self.solid)
            case.edges.append(tag("edge", *lines, numLanes=self.lanes, **values))
        for source, target in ((a, b) for a in _EDGES for b in _EDGES if _EDGES[a][1] == _EDGES[b][0]):
            ends = {"from_": self.named(source), "to": self.named(target)}
            case.connections += [
                tag("connection", **ends, fromLane=n, toLane=n, visibility=100) for n in range(self.lanes)
            ]
        if self.signalled:
            phases = ((_RED_S, "r"), (_GREEN_S, "G"))
            steps = (tag("phase", duration=duration_s, state=letter * self.lanes) for duration_s, letter in phases)
            case.signals.append(tag("tlLogic", *steps, id=self.named("B"), programID=0, type="static", offset=0))
            offset_s = self.begin_s - self.draws.randrange(5, 40)
            case.additional.append(tag("tlLogic", id=self.named("B"), programID=0, offset=offset_s))

    def draw_speed_sign(self, edge):
        lanes = " ".join(f"{self.named(edge)}_{lane}" for lane in range(self.lanes))
        shown = tag("step", time=self.begin_s + self.draws.randrange(8), speed=self.between(5, 8))
        lifted = tag("step", time=self.begin_s + self.draws.randrange(30, 200), speed=-1)
        self.case.additional.append(tag("variableSpeedSign", shown, lifted, id=self.named(f"sign-{edge}"), lanes=lanes))

    def draw_type(self):
        values = {"vClass": self.category, "maxSpeed": self.between(8, 12) if self.category == "bicycle" else None}
        for key, (least, most) in {"desiredMaxSpeed": (7, 10), "speedFactor": (0.8, 1.2), "accel": (1, 3)}.items():
            if self.chance(0.3):
                values[key] = self.between(least, most)
        values["scale"] = self.draws.choice([None, None, None, 0.7, 1.4])
        self.scale = (values["scale"] or 1) * self.case.options.get("scale", 1)
        self.case.declarations.append(tag("vType", id=self.named("type"), **values, **_DRIVER))

    def draw_routed(self):
        """A vehicle or a flow on a route of its own or a named one, which may be driven twice."""
        edges, repeat = self.draws.choice(
            [
                (["in", "ab", "bc", "out"], None),
                (["in", *_LAP, "ab"], None),
                (_LAP, 1),
                (["bc", "cd", "da", "ab"], None),
            ]
        )
        stops, values = self.draw_stops(edges), {}
        route = {"edges": self.named(*edges), "repeat": repeat, "cycleTime": repeat and self.draws.randrange(50, 80)}
        if self.chance(0.5):
            listed = [self.stop_tag(stop, 0) for stop in stops]
            self.case.declarations.append(tag("route", *listed, id=self.named("route"), **route))
            values["route"], children = self.named("route"), lambda _: []
        else:
            nested = self.chance(0.5)

            def children(depart_s):
                listed = [self.stop_tag(stop, depart_s) for stop in stops]
                return [tag("route", *listed, **route)] if nested else [tag("route", **route), *listed]

        if not stops and self.chance(0.6):
            values |= {"departEdge": self.draws.randrange(2), "arrivalEdge": self.draws.randrange(2, len(edges))}
        if not stops and self.chance(0.6):
            values |= {"departPos": self.between(30, 55), "arrivalPos": self.draws.choice([45, -30])}
        elif stops and stops[0]["edge"] == edges[0] and "speed" not in stops[0] and self.chance(0.5):
            values["departPos"] = "stop"
        self.add_demand("vehicle", children, values)

    def draw_trip(self):
        """A trip or a flow whose route is found, by way of its stops or a via."""
        origin, goal = self.draws.choice([("in", "out"), ("in", "out"), ("in", "cd"), ("bc", "ab"), ("cd", "cd")])
        values, stops = {"from_": self.named(origin), "to": self.named(goal)}, []
        if origin == goal:
            values |= {"departPos": 60, "arrivalPos": 35}
        elif self.chance(0.25):
            values["via"] = self.named("bc")
        elif origin == "in":
            stops = self.draw_stops(["ab", "bc", "cd"] if self.chance(0.3) else ["ab", "bc", goal])
        self.add_demand("trip", lambda depart_s: [self.stop_tag(stop, depart_s) for stop in stops], values)

    def draw_stops(self, edges):
        """In the order of the edges. `after_s` is a time from the departure."""
        stops = []
        possible = [leg for leg, edge in enumerate(edges) if edge != "in"]
        for leg in sorted(self.draws.sample(possible, self.draws.randrange(3))):
            lane = self.own_lane
            stop = {"edge": edges[leg], "lane": lane, "endPos": self.between(35, 60)}
            # SUMO keeps to the limit of a waypoint's lane from far before that lane. roadtalk does not.
            kinds = ["lane", "busStop", *["waypoint"] * (edges[leg] not in self.slowed)]
            # Whether a parked vehicle pulls out before or after one close behind it is a near tie.
            # Scaling and red lights bring vehicles close together.
            kinds += ["parking", "parkingArea"] * (self.scale <= 1 and not self.signalled)
            kind = self.draws.choice(kinds)
            if kind == "waypoint":
                stop["tripId"] = speed_mps = self.between(2, 5)  # SUMO's output has this label, and not the speed.
                stop |= {"startPos": round(stop["endPos"] - self.between(10, 25), 1), "speed": speed_mps}
            else:
                timing = {"duration": self.draws.randrange(3, 12), "after_s": 12 * leg + self.draws.randrange(15, 30)}
                stop |= self.draws.choice([timing, {"duration": timing["duration"]}, {"after_s": timing["after_s"]}])
            if kind == "parking":
                stop["parking"] = "true"
            elif kind == "lane" and leg == len(edges) - 1 and edges[leg] == "out":
                del stop["endPos"]  # At the very end of the route.
            elif kind in ("busStop", "parkingArea"):
                stop[kind], end_m = self.named(f"place{leg}-"), stop.pop("endPos")
                place = {"lane": f"{self.named(edges[leg])}_{lane}", "startPos": round(end_m - 20, 1), "endPos": end_m}
                self.case.additional.append(tag(kind, id=stop[kind], **place))
            stops.append(stop)
        return stops

    def stop_tag(self, stop, timed_from_s):
        values = dict(stop)
        edge, lane, after_s = values.pop("edge"), values.pop("lane"), values.pop("after_s", None)
        if "busStop" not in values and "parkingArea" not in values:
            values["lane"] = f"{self.named(edge)}_{lane}"
        return tag("stop", **values, until=after_s and timed_from_s + after_s)

    def add_demand(self, single, children, values):
        depart_s = self.begin_s + self.draws.randrange(10)
        values |= {
            "id": self.named("v"),
            "type": self.named("type"),
            "departLane": self.own_lane if self.solid else None,
        }
        if self.chance(0.3):
            values["departSpeed"] = self.draws.choice([0, 3, "max"]) if "departPos" not in values else 0
        if self.signalled and "default.departspeed" not in self.case.options:
            values.setdefault("departSpeed", "max")  # By default SUMO enters at the mean speed of a queue far ahead.
        if self.chance(0.5):
            if self.scale > 1:  # SUMO shuns a lane whose way on has to give way, so a copy may wait for the other.
                values["departLane"] = self.own_lane
            self.case.demand.append((depart_s, tag(single, *children(depart_s), depart=depart_s, **values)))
            return
        period_s, end_s = self.draws.randrange(26, 36), depart_s + 50
        timing = self.draws.choice(
            [
                {"period": period_s, "number": 2},
                {"period": period_s, "end": end_s},
                {"vehsPerHour": math.floor(3600 / period_s), "end": end_s},
                {"number": 2, "end": end_s},
            ]
        )
        self.case.demand.append((depart_s, tag("flow", *children(depart_s), begin=depart_s, **timing, **values)))
