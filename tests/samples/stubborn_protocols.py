"""Junction protocols that keep vehicles waiting, to test the verdict. None of them keeps cross traffic apart."""

from roadtalk.protocols import Action, Command, JunctionAgent, Message, Opening, Protocol, SupervisorAgent


class Ask(Message, frozen=True):
    pass


class Wait(Message, frozen=True):
    pass


class Go(Message, frozen=True):
    pass


class Asker(JunctionAgent):
    """Asks once a second until it may go."""

    def start(self):
        self.may_go, self.ask_s = False, 0.0

    def act(self, sight, inbox):
        self.may_go |= any(isinstance(received.message, Go) for received in inbox)
        crossing = sight.crossing(self.leg)
        action = Action(Command(openings=(Opening(crossing.hold_m),) if crossing and self.may_go else ()))
        if not self.may_go and sight.now_s >= self.ask_s:
            self.ask_s = sight.now_s + 0.999
            self.ask(action)
        action.wake_by(self.ask_s if not self.may_go else sight.now_s + 10)
        return action

    def ask(self, action):
        action.send(self.junction.supervisor, Ask())


class Listener(Asker):
    def ask(self, action):
        pass


class Announcer(SupervisorAgent):
    def act(self, sight, inbox):
        action = Action(wake_s=sight.now_s + 1)
        action.broadcast(Go())
        return action


class Creeper(JunctionAgent):
    """Never enters, but edges forward every half minute."""

    def act(self, sight, inbox):
        crossing = sight.crossing(self.leg)
        stop_at_m = crossing.hold_m - 5 + sight.now_s // 30 * 0.3
        return Action(Command(stop_at_m=stop_at_m), wake_s=sight.now_s + 5)


def protocol(vehicle, supervisor):
    return type("Stubborn", (Protocol,), {"vehicle": vehicle, "supervisor": supervisor, "messages": (Ask, Wait, Go)})


def granting(may_go):
    class Supervisor(SupervisorAgent):
        def act(self, sight, inbox):
            action = Action()
            for received in inbox:
                action.send(received.sender, Go() if may_go(received.sender, sight.now_s) else Wait())
            return action

    return protocol(Asker, Supervisor)


NeverGrants = granting(lambda vehicle, now_s: False)
AlwaysGrants = granting(lambda vehicle, now_s: True)
StarvesTheFirst = granting(lambda vehicle, now_s: vehicle != "v1" or now_s > 200)
GrantsLate = granting(lambda vehicle, now_s: now_s > 70)
Announces = protocol(Listener, Announcer)
Creeps = protocol(Creeper, None)
