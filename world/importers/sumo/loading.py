"""Loads a SUMO config, or a bare map that SUMO can read: its roads, its signals and its trips."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from roadtalk.world.demand.generate import warn_of_lost
from roadtalk.world.demand.trips import Trip
from roadtalk.world.importers.sumo.config import Config, read_config
from roadtalk.world.importers.sumo.convert import FORMATS, converted
from roadtalk.world.importers.sumo.departures import last_departure_s, list_departures
from roadtalk.world.importers.sumo.net_file import NetFile
from roadtalk.world.importers.sumo.network import Network, read_network
from roadtalk.world.importers.sumo.support import Audit
from roadtalk.world.importers.sumo.traffic import read_traffic
from roadtalk.world.importers.sumo.trips import TripMaker
from roadtalk.world.inputs.progress import with_progress
from roadtalk.world.inputs.xml_files import Element, read_root
from roadtalk.world.network.bridges import with_bridges
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.smoothing import with_smooth_lines
from roadtalk.world.vehicles import VehicleType

_ENDLESS_S = 3600.0


class Loaded(NamedTuple):
    road: RoadMap
    trips: list[Trip] | None  # None if the files have no traffic.
    skipped: Counter[str]
    left_out: int  # Vehicles that are due and do not run.


def duration_s(config: Config) -> float | None:
    """Up to the config's end, or else up to its last departure."""
    if config.end_s is not None:
        return config.end_s - config.begin_s
    traffic = read_traffic(config, again=True)
    if not traffic.demands:
        return None
    span_s = last_departure_s(traffic, config) - config.begin_s
    return math.floor(span_s) + 1.0 if span_s < 86_400 else _ENDLESS_S


def load(path: Path, lefthand: bool, mixed: Sequence[VehicleType], span_s: float, seed: int) -> Loaded:
    """If the files have no traffic, the map is for the `mixed` types."""
    config = read_config(path)
    audit = Audit()
    audit.check_options(config.options)
    declared = read_traffic(config, audit.check_traffic)
    departures = list_departures(declared, config, config.begin_s + span_s, seed)
    kinds = [departure.type.kind for departure in departures] if declared.demands else mixed
    categories = frozenset({"passenger", *(kind.category for kind in kinds if kind)})
    network = _network(config, lefthand, categories, declared.others, audit)
    declared.zones = network.zones | declared.zones
    trips, lost = None, []
    if declared.demands:
        maker = TripMaker(network, declared, config.begin_s)
        made = {departure.id: maker.trip(departure) for departure in with_progress(departures, "Routing")}
        trips = [trip for trip in made.values() if trip]
        lost = [name for name, trip in made.items() if trip is None]
        warn_of_lost(str(path), lost)
    road = with_bridges(with_smooth_lines(network.road), network.ends)
    skipped = network.skipped + declared.skipped + declared.left_out + audit.findings()
    return Loaded(road, trips, skipped, len(lost) + declared.left_out.total())


def _network(
    config: Config, lefthand: bool, categories: frozenset[str], additions: Sequence[Element], audit: Audit
) -> Network:
    root = read_root(config.network).tag
    with converted(config.network, root, lefthand) if root in FORMATS else nullcontext(config.network) as path:
        file = NetFile(path, audit.check_network)
    return read_network(file, categories, additions, config.begin_s)
