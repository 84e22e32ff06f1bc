"""The floor: an empty lock-step round trip to one asyncio process for each node, over ZeroMQ. `floor.py NODES`

It prints a line whenever it is ready, and then reads how many steps to take. 0 ends it.
"""

import asyncio
import os
import sys
import tempfile

import zmq


def frames_waiting(socket):
    while socket.get(zmq.EVENTS) & zmq.POLLIN:
        yield socket.recv_multipart()


async def echo(endpoint):
    socket = zmq.Context().socket(zmq.DEALER)
    socket.connect(endpoint)

    def on_readable():
        while socket.get(zmq.EVENTS) & zmq.POLLIN:
            socket.send(socket.recv() or os._exit(0))

    asyncio.get_running_loop().add_reader(socket.fileno(), on_readable)
    socket.send(b"hello")
    on_readable()
    await asyncio.Future()


async def conduct(endpoint, nodes):
    socket, readable = zmq.Context().socket(zmq.ROUTER), asyncio.Event()
    socket.backlog, socket.router_mandatory = 4096, True
    socket.bind(endpoint)
    asyncio.get_running_loop().add_reader(socket.fileno(), readable.set)

    async def gather():
        senders = []
        while True:
            senders += [sender for sender, _ in frames_waiting(socket)]
            if len(senders) == nodes:
                return senders
            readable.clear()
            await readable.wait()

    def send_all(frame):
        for peer in peers:
            socket.send(peer, zmq.SNDMORE)
            socket.send(frame)

    peers = await gather()
    while steps := int(input("ready\n")):
        for _ in range(steps):
            send_all(b"wake")
            await gather()
    send_all(b"")
    for _ in peers:
        os.wait()


if __name__ == "__main__":
    nodes = int(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(nodes):
            if not os.fork():
                asyncio.run(echo(f"ipc://{folder}/floor"))
        asyncio.run(conduct(f"ipc://{folder}/floor", nodes))
