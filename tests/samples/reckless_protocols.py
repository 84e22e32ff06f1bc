"""Lane protocols that mind nobody, and so are as safe as the master makes them."""

from roadtalk.protocols import Action, Command, LaneAgent, Protocol, Trajectory


def reckless(speeds_mps):
    class Vehicle(LaneAgent):
        def act(self, sight, inbox):
            speeds_cmps = tuple(round(100 * speed_mps) for speed_mps in speeds_mps(sight.speed_mps))
            trajectory = Trajectory(sight.now_s, sight.odometer_m, 1.0, speeds_cmps)
            return Action(Command(trajectory=trajectory), wake_s=sight.now_s)

    return type("Reckless", (Protocol,), {"vehicle": Vehicle})


Accelerates = reckless(lambda speed_mps: (speed_mps, speed_mps + 2))
AsksTheImpossible = reckless(lambda _: (90, 90))  # Its every trajectory is dropped at once.
