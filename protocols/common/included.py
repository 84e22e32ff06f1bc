"""See `roadtalk.protocols.toolkit`."""

from roadtalk.protocols.toolkit import included_file

__all__ = ["included_file"]
