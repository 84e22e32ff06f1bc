"""Gets a run ready for hosts that connect to it."""

import math
import shlex
import socket
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from roadtalk.broker.gate import Entry
from roadtalk.broker.router import tell_user
from roadtalk.launch.limits import peak_nodes
from roadtalk.launch.machines.endpoints import Endpoint, listening
from roadtalk.launch.machines.keys import DEFAULT_HOST, make_keys, own_keys, run_keys
from roadtalk.launch.machines.kit import Kit, versions
from roadtalk.launch.placing import Placing
from roadtalk.nodes.quarters import Quarters
from roadtalk.nodes.setup import RunSetup
from roadtalk.world.errors import InputError


class Reception:
    """What it holds is released with the stack."""

    def __init__(self, placing: Placing, stack: ExitStack) -> None:
        self._placing = placing
        self._cluster = None
        endpoint = None if placing.listen is None else Endpoint.parse(str(placing.listen), "listen")
        if placing.cluster:
            try:
                from roadtalk.launch.machines.on_dask import cluster_at
            except ImportError:
                raise InputError(
                    "cluster: this needs Dask; in roadtalk's folder, run `pip install '.[cluster]'`"
                ) from None
            self._cluster = stack.enter_context(cluster_at(placing.cluster, placing.wait_s))
            endpoint = endpoint or Endpoint(self._cluster.own_address(), 0)
            self._folder = make_keys(stack.enter_context(TemporaryDirectory(prefix="roadtalk-")))[0].parent
        elif placing.keys is not None:
            self._folder = Path(placing.keys).expanduser()
        elif endpoint and endpoint.is_local:
            self._folder = own_keys()
        else:
            raise InputError(
                f"keys: other machines can reach {endpoint}, so it takes --keys: a folder from `roadtalk keys`"
            )
        assert endpoint
        self._keys = run_keys(self._folder)
        self._count = placing.hosts or (self._cluster.usual_hosts if self._cluster else 1)
        self.listener, self._endpoint = stack.enter_context(listening(endpoint))

    def quarters(self, setup: RunSetup, files: list[Path]) -> Quarters:
        share = math.ceil(peak_nodes(setup) / self._count)
        kit = Kit.of(setup.nodes, files, self._placing.placement, setup.agent_timeout_s, share)
        entry = Entry(str(self._endpoint), self.listener.fileno(), *self._keys, versions(), kit.packed())
        return Quarters(self._count, entry, self._placing.wait_s)

    def call_hosts(self) -> None:
        """Start them on the cluster, or tell the user how to."""
        endpoint = self._endpoint
        if endpoint.is_everywhere:
            endpoint = endpoint._replace(address=self._cluster.own_address() if self._cluster else socket.gethostname())
        if self._cluster:
            self._cluster.start_hosts(self._count, endpoint, self._folder / DEFAULT_HOST, self._placing.wait_s)
            return
        keys = "" if self._placing.keys is None else " --keys FOLDER"
        hosts = "1 host" if self._count == 1 else f"{self._count} hosts"
        tell_user(f"Waiting for {hosts}: roadtalk host --connect {shlex.quote(str(endpoint))}{keys}")
