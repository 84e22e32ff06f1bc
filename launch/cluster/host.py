"""A host: it connects to a run, and carries nodes for it until the run is over."""

import asyncio
import os
import secrets
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import zmq
from zmq.utils.monitor import parse_monitor_message

from roadtalk.broker.ipc_frames import Batch, FrameError, decode, encode
from roadtalk.broker.server import Carrier
from roadtalk.broker.transport.listener import (
    HEARTBEAT_MS,
    HEARTBEAT_TIMEOUT_MS,
    PING,
    Disconnect,
    Hello,
    Ready,
    Welcome,
)
from roadtalk.broker.transport.processes import Processes
from roadtalk.broker.transport.zmq_socket import ZmqSocket
from roadtalk.launch.cluster.bundle import HostBundle, versions
from roadtalk.launch.cluster.certificates import HostKeys, host_keys, own_keys
from roadtalk.launch.cluster.endpoints import Endpoint
from roadtalk.launch.placement.forkserver import forkserver_process
from roadtalk.launch.placement.limits import check_room
from roadtalk.launch.placement.options import DEFAULT_WAIT_S, check_wait
from roadtalk.launch.result import RunFailed
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.runtime.gc_tuning import collecting_seldom
from roadtalk.nodes.runtime.packed import STILL_AT_WORK, Packed, send_answer
from roadtalk.nodes.runtime.process import most_files, watch_deaths
from roadtalk.nodes.runtime.watchdog import Watchdog
from roadtalk.world.inputs.errors import InputError, unknown

_PLACEMENTS = ("packed", "process")
_LOOK_S = 0.1
_LAST_WORDS_S = 0.5  # A frame that was sent just before the connection closed may be read just after.
_MOST_FAILED_HANDSHAKES = 3


def host(
    connect: str, *, keys: str | Path | None = None, placement: str | None = None, wait: float = DEFAULT_WAIT_S
) -> None:
    """Carry nodes for the run that listens at `connect`, and return when it is over.

    `placement` is `packed` or `process`, by default as the run says. `wait` is how many seconds to wait for the run.
    Raises InputError if the run turns this host away, and RunFailed if the run is not found or is lost.
    """
    endpoint = Endpoint.parse(str(connect), "connect")
    if placement is not None and placement not in _PLACEMENTS:
        raise InputError(f"placement: {unknown('placement', placement, _PLACEMENTS)}")
    check_wait(wait)
    if keys is None and not endpoint.is_local:
        raise InputError(f"keys: {endpoint} is not on this machine, so it takes --keys: a folder from `roadtalk keys`")
    asyncio.run(_serve(endpoint, host_keys(own_keys() if keys is None else Path(keys).expanduser()), placement, wait))


class _Line:
    """The connection to the run. CURVE lets no frame through unless its sender holds the run's secret key."""

    def __init__(self, endpoint: Endpoint, keys: HostKeys, wait_s: float) -> None:
        self._endpoint = endpoint
        self._frames: asyncio.Queue[bytes | Exception] = asyncio.Queue()
        self._port = ZmqSocket(zmq.DEALER, self._hear)
        dealer = self._port.socket
        dealer.curve_publickey, dealer.curve_secretkey, dealer.curve_serverkey = keys
        dealer.heartbeat_ivl, dealer.heartbeat_timeout = HEARTBEAT_MS, HEARTBEAT_TIMEOUT_MS
        dealer.routing_id, dealer.ipv6 = secrets.token_hex(16).encode(), endpoint.is_ipv6
        dealer.handshake_ivl = 0  # A run listens before it has read its map, and answers only after.
        self._monitor = dealer.get_monitor_socket()
        self._watching = asyncio.create_task(self._watch(wait_s))
        self.send = self._port.send

    def connect(self) -> None:
        try:
            self._port.socket.connect(str(self._endpoint))
        except zmq.ZMQError as error:
            raise InputError(f"connect: {self._endpoint}: {error.strerror}") from None

    async def receive(self) -> bytes:
        if isinstance(frame := await self._frames.get(), Exception):
            raise frame
        return frame

    def break_off(self, why: str) -> None:
        self._frames.put_nowait(RunFailed(why))

    def close(self) -> None:
        self._watching.cancel()
        self._port.socket.linger = 0
        self._port.socket.disable_monitor()
        self._port.close()

    def _hear(self, _: bytes, data: bytes) -> None:
        if data != PING:
            self._frames.put_nowait(data)

    async def _watch(self, wait_s: float) -> None:
        try:
            try:
                async with asyncio.timeout(wait_s):
                    await self._shake_hands()
            except TimeoutError:
                raise RunFailed(f"no run answered at {self._endpoint} in {wait_s:g} s; --wait sets the time") from None
            while await self._next_event() != zmq.EVENT_DISCONNECTED:
                pass
            await asyncio.sleep(_LAST_WORDS_S)
            raise RunFailed(f"the connection to the run at {self._endpoint} was lost")
        except (InputError, RunFailed) as error:
            self._frames.put_nowait(error)

    async def _shake_hands(self) -> None:
        failures = 0
        while (event := await self._next_event()) != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise InputError(f"keys: the run at {self._endpoint} does not allow this host's key")
            failures += event in (zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL, zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL)
            if failures == _MOST_FAILED_HANDSHAKES:
                raise InputError(
                    f"keys: what listens at {self._endpoint} is not the run that these keys were made for; "
                    "if the run has --keys, so must its hosts"
                )

    async def _next_event(self) -> int:
        while not self._monitor.poll(0):
            await asyncio.sleep(_LOOK_S)
        return parse_monitor_message(self._monitor.recv_multipart())["event"]


async def _serve(endpoint: Endpoint, keys: HostKeys, placement: str | None, wait_s: float) -> None:
    async with AsyncExitStack() as stack:
        line = _Line(endpoint, keys, wait_s)
        stack.callback(line.close)
        line.connect()
        line.send(encode(Hello(versions(), socket.gethostname(), os.getpid())))
        data = await line.receive()
        try:
            packed_bundle = decode(data, Welcome).bundle
        except FrameError:
            raise InputError(f"the run turned this host away: {_reason(data) or 'it is over'}") from None
        try:
            bundle = HostBundle.unpacked(
                packed_bundle, Path(stack.enter_context(TemporaryDirectory(prefix="roadtalk-")))
            )
            carrier = await stack.enter_async_context(_carrier(bundle, placement or bundle.placement, line))
        except InputError as error:
            line.send(encode(Ready(str(error))))
            await line.receive()  # Its dismissal, which shows that the run has heard why.
            raise
        line.send(encode(Ready()))
        while True:
            data = await line.receive()
            try:
                batch = decode(data, Batch)
            except FrameError:
                if reason := _reason(data):
                    raise RunFailed(f"the run cut this host off: {reason}") from None
                return
            send_answer(await carrier.exchange(batch), line.send)


def _reason(data: bytes) -> str | None:
    try:
        return decode(data, Disconnect).reason
    except FrameError as error:
        return f"it sent what is {error}"


@asynccontextmanager
async def _carrier(bundle: HostBundle, placement: str, line: _Line) -> AsyncIterator[Carrier]:
    check_room(bundle.share, own_processes=placement == "process")
    protocols = Protocols(bundle.nodes)  # In either placement, so that one that is missing here is named at once.
    if placement == "packed":
        watchdog = Watchdog(bundle.agent_timeout_s)
        with watchdog.running(), collecting_seldom():
            yield Packed(protocols, watchdog, line.send)
        return
    with forkserver_process("children") as forkserver:
        forkserver.send(bundle.nodes)
        processes = Processes(
            forkserver.recv(), forkserver.send, bundle.agent_timeout_s, most_files(), lambda: line.send(STILL_AT_WORK)
        )
        watch_deaths(forkserver, processes.died, lambda: line.break_off("this host's template process died"))
        try:
            yield processes
        finally:
            asyncio.get_running_loop().remove_reader(forkserver.fileno())
            processes.close()
