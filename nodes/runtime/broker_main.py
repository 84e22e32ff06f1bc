"""The event loop of the broker's process."""

import asyncio
from collections.abc import Sequence
from multiprocessing.connection import Connection
from socket import socket
from typing import NamedTuple

from roadtalk.broker.ipc_frames import MAX_FRAME_BYTES, StepGrant, StepResult, decode, encode
from roadtalk.broker.server import Carrier, Server
from roadtalk.broker.transport.hosts import Host, Hosts
from roadtalk.broker.transport.listener import HostListener
from roadtalk.broker.transport.processes import Processes
from roadtalk.broker.transport.socketpair import SocketPair
from roadtalk.nodes.config import RunSetup
from roadtalk.nodes.runtime.gc_tuning import collecting_seldom
from roadtalk.nodes.runtime.placement import PlacementConfig
from roadtalk.nodes.runtime.process import leave, most_files, watch_deaths


class ForkedHost(NamedTuple):
    name: str
    process_id: int
    end: socket  # The broker's.


async def serve_broker(
    setup: RunSetup,
    placement_config: PlacementConfig,
    forked: Sequence[ForkedHost],
    endpoint: str,
    forkserver: Connection,
    master: socket,
) -> None:
    """Its first result says whether the fleet is ready. Then it answers each step grant until the master hangs up."""
    listener = error = None

    def depart() -> None:
        if listener:
            listener.close()
        leave()

    grants: asyncio.Queue[bytes] = asyncio.Queue()
    link = SocketPair(grants.put_nowait, depart)
    await link.open(master)
    carrier: Carrier
    if placement_config.hosts:
        carrier = hosts = Hosts(setup.agent_timeout_s)
        by_token = {host.name.encode(): await _admit(hosts, host) for host in forked}
        watch_deaths(
            forkserver, lambda death: hosts.lose(by_token[death.token], death.how, not death.from_outside), leave
        )
        if placement_config.entry:
            listener = HostListener(placement_config.entry, hosts)
            error = await hosts.muster(placement_config.hosts, placement_config.wait_s)
    else:
        carrier = processes = Processes(endpoint, forkserver.send, setup.agent_timeout_s, most_files())
        watch_deaths(forkserver, processes.died, leave)
    router = Server(setup.make_broker(), carrier, lambda result: link.send(encode(result)))
    link.send(encode(StepResult(error=error)))
    with collecting_seldom():
        while True:
            await router.step(decode(await grants.get(), StepGrant))


async def _admit(hosts: Hosts, forked: ForkedHost) -> Host:
    """If its link closes, the fork server says whether it crashed or was killed."""
    link = SocketPair(lambda data: hosts.hear(host, data), limit_bytes=MAX_FRAME_BYTES)
    host: Host = Host(forked.name, link.send, lambda _: link.close(), forked=True)
    await link.open(forked.end)
    hosts.admit(host, forked.process_id)
    return host
