"""The `map` layout is in `roadtalk.world.mapfile`."""

from roadtalk.world.mapfile import MapFile

__all__ = ["MapFile"]
