"""Lets hosts in from outside the run: a ROUTER socket behind CURVE and a list of allowed keys.

A host says Hello and gets a Welcome or a Disconnect. It loads what it was sent, says Ready, and is then given batches.
These four frames are maps, so that any two versions can at least tell each other which they are.
"""

import asyncio
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import zmq
from msgspec import Struct

from roadtalk.broker.ipc_frames import FrameError, decode, encode
from roadtalk.broker.transport.hosts import Host, Hosts
from roadtalk.broker.transport.zmq_socket import ZmqSocket

_log = logging.getLogger(__name__)

PING = b""
HEARTBEAT_MS, HEARTBEAT_TIMEOUT_MS = 2_000, 30_000  # They reveal a machine or a network that is gone.

_PING_INTERVAL_S = 0.25
_MOST_STRANGERS_NAMED = 20
_MOST_LETTERS = 500


class Hello(Struct, tag=True):
    versions: dict[str, str]
    machine: str
    process_id: int


class Welcome(Struct, tag=True):
    bundle: bytes


class Ready(Struct, tag=True):
    error: str | None = None  # Why it cannot carry this run's nodes.


class Disconnect(Struct, tag="Dismissal"):
    reason: str | None = None  # None when the run is over.


@dataclass(frozen=True)
class ListenConfig:
    endpoint: str
    descriptor: int  # Of a socket that is listening there already.
    secret_key: bytes = field(repr=False)
    allowed_keys: frozenset[bytes]
    versions: dict[str, str]
    bundle: bytes = field(repr=False)  # What a host needs to run the nodes. The broker does not read it.


def mismatch(theirs: Mapping[str, str], ours: Mapping[str, str]) -> str | None:
    for name, version in ours.items():
        if theirs.get(name) != version:
            return f"the host has {name} {theirs.get(name, 'of no known version')[:80]}, and the run has {version}"
    return None


class HostListener:
    def __init__(self, entry: ListenConfig, hosts: Hosts) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # Few runs need it.

        self._entry = entry
        self._hosts = hosts
        self._loading: dict[bytes, Hello] = {}  # By routing id, which each host draws at random.
        self._admitted: dict[bytes, Host] = {}
        self._count = 0
        self._strangers: set[bytes] = set()
        self._port = ZmqSocket(zmq.ROUTER, self._hear)
        self._authenticator = ThreadAuthenticator(self._port.context)  # Without one, CURVE admits any client.
        self._authenticator.configure_curve_callback(credentials_provider=self)
        self._authenticator.start()
        socket = self._port.socket
        socket.curve_server, socket.curve_secretkey = True, entry.secret_key
        socket.heartbeat_ivl, socket.heartbeat_timeout = HEARTBEAT_MS, HEARTBEAT_TIMEOUT_MS
        socket.use_fd, socket.ipv6 = entry.descriptor, "[" in entry.endpoint
        socket.bind(entry.endpoint)
        self._pinging = asyncio.create_task(self._ping())

    def callback(self, _domain: str, key: bytes) -> bool:
        """The authenticator asks this, in its own thread, of each client's public key."""
        if key in self._entry.allowed_keys:
            return True
        if key not in self._strangers and len(self._strangers) < _MOST_STRANGERS_NAMED:
            self._strangers.add(key)
            _log.warning(f"turned away a host whose key is not among those allowed: {key.decode()}")
        return False

    def close(self) -> None:
        self._pinging.cancel()
        for peer in (*self._loading, *self._admitted):
            self._dismiss(peer, None)
        self._authenticator.stop()
        self._port.close()

    async def _ping(self) -> None:
        """A ROUTER tells that a peer is gone only when something is sent to it."""
        while True:
            await asyncio.sleep(_PING_INTERVAL_S)
            for peer, host in list(self._admitted.items()):
                if not self._port.send(PING, peer):
                    self._hosts.lose(host, "its connection closed")

    def _hear(self, peer: bytes, data: bytes) -> None:
        if host := self._admitted.get(peer):
            self._hosts.hear(host, data)
            return
        try:
            if peer in self._loading:
                self._admit(peer, decode(data, Ready))
            else:
                self._greet(peer, decode(data, Hello))
        except FrameError as error:
            self._dismiss(peer, str(error))

    def _greet(self, peer: bytes, hello: Hello) -> None:
        if difference := mismatch(hello.versions, self._entry.versions):
            self._refuse(peer, hello, difference)
        else:
            self._loading[peer] = hello
            self._port.send(encode(Welcome(self._entry.bundle)), peer)

    def _admit(self, peer: bytes, ready: Ready) -> None:
        hello = self._loading.pop(peer)
        if ready.error:
            self._refuse(peer, hello, ready.error[:_MOST_LETTERS])
            return
        self._count += 1
        name = f"host-{self._count}@{_machine(hello)}"
        host = Host(name, partial(self._port.send, to=peer), partial(self._dismiss, peer), forked=False)
        self._admitted[peer] = host
        _log.info(f"{name} has joined")
        self._hosts.admit(host, hello.process_id)

    def _refuse(self, peer: bytes, hello: Hello, reason: str) -> None:
        _log.warning(f"turned away a host on {_machine(hello)}: {reason}")
        self._dismiss(peer, reason)

    def _dismiss(self, peer: bytes, reason: str | None) -> None:
        self._loading.pop(peer, None)
        self._admitted.pop(peer, None)
        self._port.send(encode(Disconnect(reason)), peer)


def _machine(hello: Hello) -> str:
    return re.sub(r"[^\w.-]", "_", hello.machine[:64])
