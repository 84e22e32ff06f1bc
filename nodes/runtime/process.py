"""What every forked process needs: its name, its exit, its file limit and news of others' deaths."""

import asyncio
import contextlib
import os
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from roadtalk.broker.transport.processes import Death

_COMMAND_NAME = Path("/proc/self/comm")


def take_name(name: str) -> None:
    """What `top` shows, on Linux."""
    with contextlib.suppress(OSError), _COMMAND_NAME.open("wb", buffering=0) as file:
        file.write(f"rt:{name}".encode())


def leave(status: int = 0) -> NoReturn:
    """A forked process has nothing of its own to clean up."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    os._exit(status)


def watch_deaths(forkserver: Connection, on_death: Callable[[Death], None], on_close: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()

    def on_news() -> None:
        try:
            deaths = forkserver.recv()
        except (EOFError, OSError):
            loop.remove_reader(forkserver.fileno())
            on_close()
            return
        for death in deaths:
            on_death(death)

    loop.add_reader(forkserver.fileno(), on_news)


def most_files() -> int:
    return limit if (limit := os.sysconf("SC_OPEN_MAX")) > 0 else sys.maxsize
