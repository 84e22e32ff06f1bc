"""The baseline of Mehani (2007, 4.2): the least possible delay, and proof that nothing else keeps vehicles apart."""

from collections.abc import Sequence

from roadtalk.protocols import Action, Command, JunctionAgent, Opening, Protocol, Received, Settings, VehicleSight


class Vehicle(JunctionAgent[Settings]):
    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        crossing = sight.crossing(self.leg)
        openings = (Opening(crossing.hold_m),) if crossing else ()
        return Action(Command(openings=openings), wake_s=sight.now_s + 10)


class NoProtocol(Protocol):
    """Everybody drives straight in."""

    safety_rests_on = ()
    vehicle = Vehicle
