"""Runs a generated scenario in SUMO and in roadtalk, and lists where they differ."""

import cmath
import importlib.util
import os
import subprocess
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest
import shapely

from roadtalk.launch import Scenario, run
from roadtalk.results.journal.stream import Journal
from support.sumo_generator import draw_case, tag

_PACKAGE = importlib.util.find_spec("sumo")
needs_sumo = pytest.mark.skipif(_PACKAGE is None, reason="needs the sumo extra")

# Who departs, and on which edges, must be the same. For the rest, a fixed part and a share of SUMO's value.
PLANNED_S = 0.11  # One step.
ENTERED_S, WAIT_SHARE = 1.5, 0.25  # Of the wait to enter. In a queue, each enters with a longer gap than in SUMO.
LENGTH_M, LENGTH_SHARE = 6.0, 0.01  # A small junction takes 3 m from the first edge and from the last.
TWO_LANE_LENGTH_SHARE = 0.04  # SUMO gives the lanes of an edge one length. Round a circle, the inner one is shorter.
TIME_S, TIME_SHARE = 2.0, 0.05  # Of the time from the planned departure to the end of a stop, or of the trip.
STOP_SPEED_MPS = 0.3
STOP_PLACE_M = 2.0  # Less than the width of a lane.
BUS_STOP_PLACE_M = 20.0  # Its length. One that comes just as another leaves may halt behind it, or move up.
WAYPOINT_PLACE_M = 4.0  # A waypoint holds in whichever lane the vehicle is in.


class Halt(NamedTuple):
    """Or the end of a waypoint, with its speed."""

    front: complex
    ended_s: float
    parked: bool | None = False  # None for parking so brief that it may not be seen.
    speed_mps: float = 0.0
    lane: str = ""
    at_bus_stop: bool = False


class Journey(NamedTuple):
    planned_s: float
    entered_s: float
    arrived_s: float
    edges: list
    length_m: float
    halts: list


def differences(seed, folder):
    case = draw_case(seed)
    config = _written(case, folder)
    theirs, ours = (
        _in_sumo(config, case.options["begin"]),
        _in_roadtalk(config, "signal" if case.signals else "priority"),
    )
    if ours.keys() != theirs.keys():
        return [f"{sorted(ours)} arrive, in SUMO {sorted(theirs)}"]
    return [f"{name}: {what}" for name in theirs for what in _compared(ours[name], theirs[name], case.wide_edges)]


def _compared(ours, theirs, wide_edges):
    def slack_s(time_s):
        return TIME_S + TIME_SHARE * (time_s - theirs.planned_s)

    if ours.edges != theirs.edges:
        yield f"edges {ours.edges}, in SUMO {theirs.edges}"
    length_share = TWO_LANE_LENGTH_SHARE if theirs.edges[0] in wide_edges else LENGTH_SHARE
    tolerances = {
        "planned_s": PLANNED_S,
        "entered_s": ENTERED_S + WAIT_SHARE * (theirs.entered_s - theirs.planned_s),
        "arrived_s": slack_s(theirs.arrived_s),
        "length_m": LENGTH_M + length_share * theirs.length_m,
    }
    for key, tolerance in tolerances.items():
        if abs(getattr(ours, key) - getattr(theirs, key)) > tolerance:
            yield f"{key} {getattr(ours, key):.1f}, in SUMO {getattr(theirs, key):.1f}"
    for stop in theirs.halts:
        reach_m = WAYPOINT_PLACE_M if stop.speed_mps else STOP_PLACE_M
        there = [halt for halt in ours.halts if abs(halt.front - stop.front) <= reach_m]
        if stop.at_bus_stop:
            there = [h for h in ours.halts if h.lane == stop.lane and abs(h.front - stop.front) <= BUS_STOP_PLACE_M]
        if not any(
            (stop.parked in (halt.parked, None) and abs(halt.speed_mps - stop.speed_mps) <= STOP_SPEED_MPS)
            and abs(halt.ended_s - stop.ended_s) <= slack_s(stop.ended_s)
            for halt in there
        ):
            yield f"SUMO has {stop}, and the slowest here is {min(there, key=lambda h: h.speed_mps, default=None)}"


def _written(case, folder):
    files = {
        "map.nod.xml": tag("nodes", *case.nodes),
        "map.edg.xml": tag("edges", *case.edges),
        "map.con.xml": tag("connections", *case.connections),
        "map.typ.xml": tag("types", *case.edge_types),
        "map.tll.xml": tag("tlLogics", *case.signals),
        "extra.add.xml": tag("additional", *case.additional),
        "demand.rou.xml": tag("routes", *case.declarations, *(text for _, text in sorted(case.demand))),
    }
    inputs = {"net-file": "map.net.xml", "route-files": "demand.rou.xml", "additional-files": "extra.add.xml"}
    files["run.sumocfg"] = tag("configuration", *(tag(k, value=v) for k, v in (inputs | case.options).items()))
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    sources = "-n map.nod.xml -e map.edg.xml -x map.con.xml -t map.typ.xml -i map.tll.xml -o map.net.xml"
    smooth = "--junctions.limit-turn-speed -1 --junctions.internal-link-detail 40 --precision 3"
    _call("netconvert", f"{sources} {smooth} --offset.disable-normalization", folder)
    return folder / "run.sumocfg"


def _call(program, arguments, folder):
    home = Path(_PACKAGE.submodule_search_locations[0])
    command = [home / "bin" / program, *arguments.split(), "--xml-validation", "never"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"SUMO_HOME": str(home)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def _in_sumo(config, begin_s):
    def listed(file, name):
        return list(ElementTree.parse(config.parent / file).iter(name))

    outputs = "--tripinfo-output trips.xml --stop-output stops.xml --vehroute-output routes.xml"
    _call("sumo", f"-c {config.name} --step-length 0.1 --vehroute-output.last-route {outputs}", config.parent)
    edges = {own.get("id"): _edges_driven(own) for own in listed("routes.xml", "vehicle")}
    lanes, halts = {lane.get("id"): lane for lane in listed("map.net.xml", "lane")}, defaultdict(list)
    for stop in listed("stops.xml", "stopinfo"):
        lane = lanes[stop.get("lane")]
        line = shapely.LineString([[*map(float, point.split(","))] for point in lane.get("shape").split()])
        front = line.interpolate(float(stop.get("pos")) / float(lane.get("length")), normalized=True)
        started_s, ended_s = (float(stop.get(key)) - begin_s for key in ("started", "ended"))
        parked = stop.get("parking") == "1" and (ended_s - started_s > TIME_S + TIME_SHARE * started_s or None)
        speed_mps, place = float(stop.get("tripId", 0)), (stop.get("lane"), "busStop" in stop.attrib)
        halts[stop.get("id")].append(Halt(complex(front.x, front.y), ended_s, parked, speed_mps, *place))
    journeys = {}
    for trip in listed("trips.xml", "tripinfo"):
        entered_s, arrived_s = (float(trip.get(key)) - begin_s for key in ("depart", "arrival"))
        name, planned_s = trip.get("id"), entered_s - float(trip.get("departDelay"))
        journeys[name] = Journey(
            planned_s, entered_s, arrived_s, edges[name], float(trip.get("routeLength")), halts[name]
        )
    return journeys


def _edges_driven(vehicle):
    edges = vehicle.find(".//route").get("edges").split()
    return edges[int(vehicle.get("departEdge", 0)) : int(vehicle.get("arrivalEdge", len(edges))) + 1]


def _in_roadtalk(config, protocol):
    """Routes and halts are taken from the recorded positions, and not from what the importer meant them to be."""
    scenario = Scenario.load(config, {"radio.loss": 0}, protocol=protocol, drain=400)
    result = run(scenario, placement="inline", out=config.parent / "run")
    assert result.verdict == "ok", result.summary
    journal = Journal(result.folder)
    bodies, trips, tracks = {}, [], defaultdict(list)
    for chunk in journal.chunks():
        bodies |= {body.vehicle: body for body in chunk.bodies}
        trips += chunk.trips
        for states in chunk.states:
            for serial, *state in states.table.tolist():
                tracks[serial].append((states.time_us / 1e6, *state))
    journeys = {}
    for trip in (trip for trip in trips if trip.status == "arrived"):
        body = bodies[trip.vehicle]
        lanes = [journal.header.lanes[lane] for *_, lane, _ in tracks[body.serial]]
        names = (None if lane.in_junction else lane.id.rpartition("_")[0] for lane in lanes)
        edges = [name for name, _ in groupby(names) if name]
        halts = list(_halts(tracks[body.serial], body.length_m, journal.header.lanes))
        journeys[trip.vehicle] = Journey(trip.depart_s, trip.entered_s, trip.end_s, edges, trip.distance_m, halts)
    return journeys


def _halts(track, length_m, lanes):
    """Each state from which a vehicle moves on. It was parked if it is missing from the step before."""
    for before, state, after in zip(track, track[1:], track[2:], strict=False):
        time_s, x_m, y_m, heading_rad, speed_mps, lane, _ = state
        parked = time_s - before[0] > 0.15
        if parked or after[4] > 0.1 or after is track[-1]:
            front = complex(x_m, y_m) + cmath.rect(length_m / 2, heading_rad)
            yield Halt(front, time_s, parked, speed_mps, lanes[lane].id)
