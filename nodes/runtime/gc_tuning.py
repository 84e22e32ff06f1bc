"""Keeps Python's garbage collector from taking over a large run."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG_OBJECTS = 100_000


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """A run makes hardly any cycles, yet by default the collector walks the whole map many times a second."""
    young, *older = before = gc.get_threshold()
    if not 0 < young < _YOUNG_OBJECTS:  # It is off, or another run in this process has seen to it.
        yield
        return
    gc.set_threshold(_YOUNG_OBJECTS, *older)
    try:
        yield
    finally:
        gc.set_threshold(*before)
