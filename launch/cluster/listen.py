"""Gets a run ready for hosts that connect to it."""

import math
import shlex
import socket
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from roadtalk.broker.transport.listener import ListenConfig
from roadtalk.launch.cluster.bundle import HostBundle, versions
from roadtalk.launch.cluster.certificates import DEFAULT_HOST, make_keys, own_keys, run_keys
from roadtalk.launch.cluster.endpoints import Endpoint, listening
from roadtalk.launch.placement.limits import peak_nodes
from roadtalk.launch.placement.options import PlacementOptions
from roadtalk.nodes.config import RunSetup
from roadtalk.nodes.runtime.placement import PlacementConfig
from roadtalk.world.inputs.errors import InputError


class Listening:
    """What it holds is released with the stack."""

    def __init__(self, placement_options: PlacementOptions, stack: ExitStack) -> None:
        self._placement_options = placement_options
        self._cluster = None
        endpoint = None if placement_options.listen is None else Endpoint.parse(str(placement_options.listen), "listen")
        if placement_options.cluster:
            try:
                from roadtalk.launch.cluster.dask_hosts import cluster_at
            except ImportError:
                raise InputError(
                    "cluster: this needs Dask; in roadtalk's folder, run `pip install '.[cluster]'`"
                ) from None
            self._cluster = stack.enter_context(cluster_at(placement_options.cluster, placement_options.wait_s))
            endpoint = endpoint or Endpoint(self._cluster.own_address(), 0)
            self._folder = make_keys(stack.enter_context(TemporaryDirectory(prefix="roadtalk-")))[0].parent
        elif placement_options.keys is not None:
            self._folder = Path(placement_options.keys).expanduser()
        elif endpoint and endpoint.is_local:
            self._folder = own_keys()
        else:
            raise InputError(
                f"keys: other machines can reach {endpoint}, so it takes --keys: a folder from `roadtalk keys`"
            )
        assert endpoint
        self._keys = run_keys(self._folder)
        self._count = placement_options.hosts or (self._cluster.usual_hosts if self._cluster else 1)
        self.listener, self._endpoint = stack.enter_context(listening(endpoint))

    def placement_config(self, setup: RunSetup, files: list[Path]) -> PlacementConfig:
        share = math.ceil(peak_nodes(setup) / self._count)
        bundle = HostBundle.of(setup.nodes, files, self._placement_options.placement, setup.agent_timeout_s, share)
        entry = ListenConfig(str(self._endpoint), self.listener.fileno(), *self._keys, versions(), bundle.packed())
        return PlacementConfig(self._count, entry, self._placement_options.wait_s)

    def call_hosts(self) -> None:
        """Start them on the cluster, or tell the user how to."""
        endpoint = self._endpoint
        if endpoint.is_everywhere:
            endpoint = endpoint._replace(address=self._cluster.own_address() if self._cluster else socket.gethostname())
        if self._cluster:
            self._cluster.start_hosts(
                self._count, endpoint, self._folder / DEFAULT_HOST, self._placement_options.wait_s
            )
            return
        keys = "" if self._placement_options.keys is None else " --keys FOLDER"
        hosts = "1 host" if self._count == 1 else f"{self._count} hosts"
        # Printed and not logged, because the run cannot start until somebody acts on it.
        print(f"Waiting for {hosts}: roadtalk host --connect {shlex.quote(str(endpoint))}{keys}", file=sys.stderr)
