"""Protocols that go wrong in the second vehicle."""

import math
import time

from roadtalk.protocols import Action, Command, JunctionAgent, Protocol


def faulty(mistake):
    class Vehicle(JunctionAgent):
        def act(self, sight, inbox):
            return (mistake() if self.node.id == "v2" else None) or Action()

    return type("Faulty", (Protocol,), {"vehicle": Vehicle})


def spin():
    while True:
        pass


Raises = faulty(lambda: 1 / 0)
Spins = faulty(spin)
Sleeps = faulty(lambda: time.sleep(600))
CommandsNan = faulty(lambda: Action(Command(max_speed_mps=math.nan)))
NeverEnters = faulty(lambda: print("chatter"))
