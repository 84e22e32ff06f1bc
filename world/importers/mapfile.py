"""The `map` layout: a road network, and perhaps its traffic, from a user's files."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from roadtalk.world.demand.generate import Traffic, check_mix
from roadtalk.world.demand.routing import random_trips
from roadtalk.world.demand.trips import Trip
from roadtalk.world.importers.sumo import loading
from roadtalk.world.importers.sumo.config import ROOTS, read_config
from roadtalk.world.importers.sumo.includes import with_included_files
from roadtalk.world.importers.vrut.network import read_network
from roadtalk.world.importers.vrut.reader import holds_roads
from roadtalk.world.inputs.errors import InputError, KeyedError
from roadtalk.world.inputs.units import file_path
from roadtalk.world.inputs.xml_files import read_root
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType


class MapFile(Struct, frozen=True, kw_only=True):
    file: Annotated[str, file_path("A SUMO config or network, or an OpenStreetMap, OpenDRIVE or VRUT file")]
    lefthand: Annotated[bool, Meta(description="Traffic keeps left on this map, if it is not SUMO's")] = False

    def files(self) -> list[Path]:
        if self._is_vrut():
            return [Path(self.file)]
        config = read_config(Path(self.file))
        return [config.network, *with_included_files(config.traffic)]

    def building_files(self) -> list[Path]:
        """Those of its files that may hold buildings."""
        if self._is_vrut():
            return []
        config = read_config(Path(self.file))
        return [*([config.network] if read_root(config.network).tag == "osm" else []), *config.additional]

    def duration_s(self) -> float | None:
        """What the file itself asks for, if anything."""
        return None if self._is_vrut() else loading.duration_s(read_config(Path(self.file)))

    def load(
        self, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float, seed: int
    ) -> tuple[RoadMap, list[Trip], int]:
        """The map, its trips, and how many vehicles of its files were left out."""
        for key in ("rates", "schedule"):
            if getattr(traffic, key):
                raise KeyedError(f"traffic.{key}", "a map has no named entries; put its traffic in a SUMO route file")
        if traffic.fleet != "real":
            raise KeyedError("traffic.fleet", "a map is driven by real vehicles only")
        check_mix(traffic, types)
        if self._is_vrut():
            (road, skipped), trips, left_out = read_network(Path(self.file), self.lefthand), None, 0
        else:
            mixed = [types[name] for name in traffic.mix]
            road, trips, skipped, left_out = loading.load(Path(self.file), self.lefthand, mixed, duration_s, seed)
        if skipped:
            warnings.warn(f"{self.file}: skipped what is not modelled: {_listed(skipped)}", stacklevel=1)
        return road, random_trips(road, traffic, types, duration_s, seed) if trips is None else trips, left_out

    def _is_vrut(self) -> bool:
        path = Path(self.file)
        if (root := read_root(path).tag) in ROOTS:
            return False
        if not holds_roads(path):
            raise InputError(f"{path}: <{root}> is no SUMO config or network, OpenStreetMap, OpenDRIVE or VRUT file")
        return True


def _listed(skipped: Mapping[str, int]) -> str:
    """Things that are named as `owner: thing` are listed together under their owner."""
    groups: dict[str, list[str]] = defaultdict(list)
    for words, count in sorted(skipped.items()):
        owner, _, thing = words.rpartition(": ")
        groups[owner].append(f"{thing} ({count})")
    return "; ".join(f"{owner}{': ' * bool(owner)}{', '.join(things)}" for owner, things in sorted(groups.items()))
