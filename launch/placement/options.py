"""Where the user wants a run's nodes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from roadtalk.world.inputs.errors import InputError, unknown

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

PLACEMENTS = ("process", "packed", "inline")
DEFAULT_WAIT_S = 300.0

_MOST_HOSTS = 1024
_MOST_HOSTS_BY_DEFAULT = 8  # Beyond that, the master and the broker set the pace.
_LONGEST_WAIT_S = 10**7


@dataclass(frozen=True)
class PlacementOptions:
    placement: str
    hosts: int | None
    listen: str | None
    keys: str | Path | None
    cluster: str | None
    wait_s: float
    forkserver: "Connection | None" = None  # If it has been started already.

    @classmethod
    def of(
        cls,
        placement: str | None,
        hosts: int | None,
        listen: str | None,
        keys: str | Path | None,
        cluster: str | None,
        wait_s: float,
    ) -> Self:
        from_outside = listen is not None or cluster is not None
        if placement is None:
            placement = "packed" if from_outside or hosts is not None else "process"
        if placement not in PLACEMENTS:
            raise InputError(f"placement: {unknown('placement', placement, PLACEMENTS)}")
        if placement != "inline" and not hasattr(os, "fork"):
            raise InputError(f"placement: `{placement}` needs Linux or macOS; on Windows use WSL or `inline`")
        if placement == "inline" and (from_outside or hosts is not None):
            raise InputError("placement: `inline` has no hosts; use `packed`")
        if placement == "process" and hosts is not None and not from_outside:
            raise InputError("hosts: `process` has none on this machine; use `packed`, or --listen for others")
        if hosts is not None and not (isinstance(hosts, int) and 1 <= hosts <= _MOST_HOSTS):
            raise InputError(f"hosts: expected a whole number from 1 to {_MOST_HOSTS}, not {hosts!r}")
        if cluster == "":
            raise InputError("cluster: expected the address of a Dask scheduler")
        if keys is not None and (listen is None or cluster):
            raise InputError("keys: they are for hosts that you start, with --listen; a cluster gets keys of its own")
        check_wait(wait_s)
        return cls(placement, hosts, listen, keys, cluster, wait_s)

    @property
    def from_outside(self) -> bool:
        """Whether hosts connect to the run. Else all its processes are forked."""
        return self.listen is not None or self.cluster is not None

    @property
    def forked_hosts(self) -> int:
        return self.hosts or min(core_count(), _MOST_HOSTS_BY_DEFAULT) if self.placement == "packed" else 0

    @contextmanager
    def warming(self) -> Iterator[Self]:
        """Start the fork server of a fleet on this machine now, for a caller that has slow imports still to do."""
        if self.placement == "inline" or self.from_outside:
            yield self
            return
        from roadtalk.launch.placement.forkserver import forkserver_process

        with forkserver_process("forkserver") as forkserver:
            yield replace(self, forkserver=forkserver)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_wait(wait_s: float) -> None:
    if not 0 < wait_s <= _LONGEST_WAIT_S:
        raise InputError(f"wait: expected more than 0 and at most {_LONGEST_WAIT_S:,} seconds, not {wait_s}")
