"""The `map` layout: a road network, and perhaps its traffic, from a user's files."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from roadtalk.world.demand import Traffic, check_mix, warn_of_lost
from roadtalk.world.errors import KeyedError
from roadtalk.world.levels import with_bridges
from roadtalk.world.road import RoadMap
from roadtalk.world.routing import random_trips
from roadtalk.world.sumo.config import Config, read_config
from roadtalk.world.sumo.convert import FORMATS, converted
from roadtalk.world.sumo.network import Network, read_network, read_program
from roadtalk.world.sumo.traffic import read_traffic
from roadtalk.world.sumo.trips import TripMaker
from roadtalk.world.sumo.xml import read_root
from roadtalk.world.trips import Trip
from roadtalk.world.units import file_path
from roadtalk.world.vehicles import VehicleType

_ENDLESS_S = 3600.0


class MapFile(Struct, frozen=True, kw_only=True):
    file: Annotated[str, file_path("A SUMO config or network, or an OpenStreetMap or OpenDRIVE file")]
    lefthand: Annotated[bool, Meta(description="Traffic keeps left on this OpenStreetMap or OpenDRIVE map")] = False

    def files(self) -> list[Path]:
        config = read_config(Path(self.file))
        return [config.network, *config.traffic]

    def duration_s(self) -> float | None:
        """What the file itself asks for: its end, or else up to its last departure."""
        config = read_config(Path(self.file))
        if config.end_s is not None:
            return config.end_s - config.begin_s
        traffic = read_traffic(config)
        if not traffic.demands:
            return None
        span_s = traffic.last_departure_s(config) - config.begin_s
        return math.floor(span_s) + 1.0 if span_s < 86_400 else _ENDLESS_S

    def load(
        self, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float, seed: int
    ) -> tuple[RoadMap, list[Trip]]:
        for key in ("rates", "schedule"):
            if getattr(traffic, key):
                raise KeyedError(f"traffic.{key}", "a map has no named entries; put its traffic in a SUMO route file")
        if traffic.fleet != "real":
            raise KeyedError("traffic.fleet", "a map is driven by real vehicles only")
        check_mix(traffic, types)
        config = read_config(Path(self.file))
        declared = read_traffic(config)
        departures = declared.departures(config, config.begin_s + duration_s, seed)
        kinds = [d.type.kind for d in departures] if declared.demands else [types[name] for name in traffic.mix]
        network = self._network(config, frozenset({"passenger", *(kind.category for kind in kinds if kind)}))

        programs = {
            j: read_program(declared.programs[i]) for j, i in network.signal_ids.items() if i in declared.programs
        }
        signals = {
            j: replace(p, offset_s=p.offset_s - config.begin_s) for j, p in (network.road.signals | programs).items()
        }
        if declared.demands:
            maker = TripMaker(network, declared, config.begin_s)
            made = {departure.id: maker.trip(departure) for departure in departures}
            trips = [trip for trip in made.values() if trip]
            warn_of_lost(self.file, [name for name, trip in made.items() if trip is None])
        else:
            trips = random_trips(network.road, traffic, types, duration_s, seed)
        self._warn_of_skipped(network.skipped + declared.skipped)
        return with_bridges(replace(network.road, signals=signals), network.ends), trips

    def _network(self, config: Config, categories: frozenset[str]) -> Network:
        root = read_root(config.network).tag
        if root not in FORMATS:
            return read_network(config.network, categories)
        with converted(config.network, root, self.lefthand) as path:
            return read_network(path, categories)

    def _warn_of_skipped(self, skipped: Counter[str]) -> None:
        if skipped:
            listed = ", ".join(f"{what} ({count})" for what, count in sorted(skipped.items()))
            warnings.warn(f"{self.file}: skipped what is not modelled: {listed}", stacklevel=1)
