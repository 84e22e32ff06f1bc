"""A vehicle driven from outside roadtalk, with only pyzmq and msgpack. It speaks the `polling` protocol.

    roadtalk run crossroads --protocol polling --set outside.v3=5555 --set agent_timeout=60
    python outside_node.py 5555

docs/reference/wire.md describes the frames.
"""

import sys
from typing import Any

import msgpack
import zmq

WIRE = 1
POLL_PERIOD_S = 0.2
ASK_FROM_M = 70.0


class Vehicle:
    def __init__(self, start: dict[str, Any]) -> None:
        self.version = start["incarnation"] * 1_000_000 + 1  # Above any that it used before a restart.
        self.enter_by_s = -1.0

    def act(self, wake: dict[str, Any]) -> dict[str, Any]:
        now_s, own = wake["time_s"], wake["own"]
        if not wake["crossings"]:
            return {"state": "cruising"}
        crossing = wake["crossings"][0]
        if own["odometer_m"] > crossing["hold_m"]:
            self.version, self.enter_by_s = self.version + 1, -1.0  # For the next junction.
            return {"state": "crossing", "wake_m": crossing["clear_m"]}

        for mail in wake["inbox"]:
            if (mail["sender"], mail["type"], mail["body"].get("version")) == (
                crossing["supervisor"],
                "Go",
                self.version,
            ):
                self.enter_by_s = mail["body"]["enter_by_s"]
        if now_s < self.enter_by_s:
            command = {"openings": [[crossing["hold_m"], 0.0, self.enter_by_s]]}
            return {"state": "cleared", "command": command, "wake_s": self.enter_by_s, "wake_m": crossing["hold_m"]}

        # With no opening the car stops at the hold point by itself. Only the first in a queue asks.
        answer: dict[str, Any] = {"state": "waiting", "wake_s": now_s + POLL_PERIOD_S}
        first = not any(seen["lane"] == own["lane"] and seen["lane_m"] > own["lane_m"] for seen in wake["others"])
        if first and crossing["hold_m"] - own["odometer_m"] < ASK_FROM_M:
            answer["send"] = [{"to": crossing["supervisor"], "type": "Poll", "body": {"version": self.version}}]
        return answer


def main(port: int) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.connect(f"tcp://127.0.0.1:{port}")
        while (frame := msgpack.unpackb(socket.recv()))["type"] == "wake":
            if frame["start"]:
                vehicle = Vehicle(frame["start"])
                print(f"driving {frame['start']['id']} from {frame['time_s']:g} s")
            socket.send(msgpack.packb({"wire": WIRE, **vehicle.act(frame)}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
