"""The headers under a CAM or a DENM: GeoNetworking (ETSI EN 302 636-4-1) and BTP-B (EN 302 636-5-1)."""

import math
import struct
import zlib
from typing import NamedTuple

from roadtalk.results.export.extras import from_extra
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.network.projection import Projection

GEONETWORKING = 0x8947  # Its EtherType.

# For a map that does not say where it is: x points east and y north, from 0° N, 0° E.
_AT_NULL_ISLAND = Projection("+proj=tmerc +lat_0=0 +lon_0=0 +ellps=WGS84")
_BASIC_HEADER = bytes([0x11, 0, 0x05, 1])  # Version 1 with a common header next; a lifetime of 1 s; one hop.
_BTP_B, _SINGLE_HOP_BROADCAST, _MOBILE = 0x20, 0x50, 0x80
ROADSIDE_UNIT = 15


class GeoPose(NamedTuple):
    """In ETSI's units."""

    latitude: int  # In tenths of a microdegree.
    longitude: int
    heading: int  # In tenths of a degree, clockwise from true north.


class Globe:
    """Turns places on a map into places on WGS 84."""

    def __init__(self, projection: Projection | None) -> None:
        pyproj, self._projection = from_extra("pyproj", "etsi", "pcap"), projection or _AT_NULL_ISLAND
        try:
            self._transformer = pyproj.Transformer.from_crs(self._projection.proj, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"the map's projection {self._projection.proj!r} cannot be used: {error}") from None
        self._ellipsoid = pyproj.Geod(ellps="WGS84")

    def pose(self, x_m: float, y_m: float, heading_rad: float = 0.0) -> GeoPose:
        """A map's north is seldom true north, so the heading is taken towards a point 1 m ahead."""
        x_m, y_m = x_m - self._projection.offset_x_m, y_m - self._projection.offset_y_m
        longitude, latitude = self._transformer.transform(x_m, y_m)
        ahead = self._transformer.transform(x_m + math.cos(heading_rad), y_m + math.sin(heading_rad))
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise InputError(f"the projection {self._projection.proj!r} has no place for {x_m:.0f}, {y_m:.0f}")
        bearing = self._ellipsoid.inv(longitude, latitude, *ahead)[0]
        return GeoPose(round(latitude * 1e7), round(longitude * 1e7), round(bearing * 10) % 3600)


def station_id(node: str) -> int:
    return zlib.crc32(node.encode())


def mac_address(node: str) -> bytes:
    """A locally administered one, which ends in the station id."""
    return b"\x02\x00" + station_id(node).to_bytes(4)


def single_hop_broadcast(
    node: str, station_type: int, time_ms: int, pose: GeoPose, speed_cmps: int, port: int, message: bytes
) -> bytes:
    payload = struct.pack(">HH", port, 0) + message
    flags = 0 if station_type == ROADSIDE_UNIT else _MOBILE
    common_header = struct.pack(">BBBBHBx", _BTP_B, _SINGLE_HOP_BROADCAST, 2, flags, len(payload), 1)
    address = (station_type << 10).to_bytes(2) + mac_address(node)
    position = struct.pack(">IiiHH", time_ms % 2**32, pose.latitude, pose.longitude, speed_cmps, pose.heading)
    return _BASIC_HEADER + common_header + address + position + bytes(4) + payload
