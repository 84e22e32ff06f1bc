"""Protocols whose nodes ask to be woken at every step."""

from roadtalk.protocols import Action, JunctionAgent, Protocol, SupervisorAgent, registry

_reservation = registry.find("reservation")


def _restless(agent):
    class Restless(agent):
        def act(self, sight, inbox):
            action = super().act(sight, inbox)
            action.wake_by(sight.now_s)
            return action

    return Restless


class _Idle:
    def act(self, sight, inbox):
        return Action(wake_s=sight.now_s)


class Idle(Protocol):
    """Its agents do nothing, so what is left is the emulator's own cost."""

    vehicle = type("Vehicle", (_Idle, JunctionAgent), {})
    supervisor = type("Supervisor", (_Idle, SupervisorAgent), {})


class Reservation(_reservation):
    vehicle = _restless(_reservation.vehicle)
    supervisor = _restless(_reservation.supervisor)
