"""See `roadtalk.protocols.toolkit.junction`."""

from roadtalk.protocols.toolkit.junction import sightings, vehicle_in_front

__all__ = ["sightings", "vehicle_in_front"]
