"""The event loop of the time master's process."""

import asyncio
import contextlib
import pickle
from collections import deque
from multiprocessing.connection import Connection
from socket import socket
from typing import Any

from roadtalk.broker.ipc_frames import StepGrant, StepResult, decode, encode
from roadtalk.broker.transport.socketpair import SocketPair
from roadtalk.nodes.run_control import ControlCommand, Pace, Stop
from roadtalk.nodes.runtime.gc_tuning import collecting_seldom
from roadtalk.nodes.runtime.process import leave
from roadtalk.nodes.updates import Report

_GRACE_S = 1.0  # How long an interrupted master still waits for the broker.


async def serve_master(forkserver: Connection, broker: socket, report: Report) -> dict[str, Any]:
    """Run to the end and return the summary. The fork server passes on the setup, and the remote control's commands."""
    # Imported here, after the fork, so that nodes do not carry the physics. The launcher is reading the map meanwhile.
    from roadtalk.nodes.master.pacing import Pacer

    try:
        setup, started_s = pickle.loads(forkserver.recv_bytes())
    except EOFError:
        leave()
    loop = asyncio.get_running_loop()
    results: asyncio.Queue[bytes] = asyncio.Queue()
    link = SocketPair(results.put_nowait)
    await link.open(broker)
    pacer = Pacer(setup, report, started_s)
    master, last_result = pacer.master, StepResult()

    def on_command() -> None:
        try:
            command = forkserver.recv()
        except (EOFError, OSError):
            command = Stop("the fleet's fork server died")
        commands.append(command)
        commanded.set()
        if isinstance(command, Stop):  # At once, since the broker may never answer.
            loop.remove_reader(forkserver.fileno())
            pacer.apply(command)
            grace.reschedule(loop.time() + _GRACE_S)

    async def exchange(grant: StepGrant) -> StepResult:
        link.send(encode(grant))
        while (result := decode(await results.get(), StepResult)).partial:
            master.open_step(result)
        return result

    commands: deque[ControlCommand] = deque()
    commanded = asyncio.Event()
    with contextlib.suppress(TimeoutError), collecting_seldom(), contextlib.ExitStack() as stack:
        async with asyncio.timeout(None) as grace:
            loop.add_reader(forkserver.fileno(), on_command)
            stack.callback(loop.remove_reader, forkserver.fileno())
            error = decode(await results.get(), StepResult).error
            pacer.apply(Stop(error) if error else Pace(setup.speed))  # Pacing starts once the fleet is ready.
            while not master.ended:
                if commands:
                    pacer.apply(commands.popleft())
                elif (wait_s := pacer.wait_s()) > 0:
                    commanded.clear()
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(commanded.wait(), wait_s)
                else:
                    grant = master.begin_step()
                    master.end_step(await exchange(grant) if grant else None)
                    pacer.after_step()
            last_result = await exchange(master.last_grant())
    return pacer.finish(last_result, own_processes=True)
