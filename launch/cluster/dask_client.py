"""Connects to a Dask scheduler."""

import contextlib
from collections.abc import Iterator
from typing import Any

import distributed

from roadtalk.world.inputs.errors import InputError

_CONNECT_S = 10

dask: Any = distributed  # Its functions have no annotations.


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cluster: no Dask scheduler answers at {address!r}: {error}") from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError, TimeoutError):
            client.close(timeout=_CONNECT_S)
