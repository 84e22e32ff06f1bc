"""Small apps for tests."""

import random

from roadtalk.protocols import Action, App, Command, Lights, Message, RoadsideApp, Settings, VehicleApp


class Hello(Message, frozen=True):
    vehicle: str


class Welcome(Message, frozen=True):
    count: int


class Caller(VehicleApp):
    """Says hello to the roadside unit each second, until the server has answered."""

    def start(self):
        self.welcomed = False

    def act(self, sight, inbox):
        action = Action()
        if any(isinstance(mail.message, Welcome) for mail in inbox):
            self.welcomed = True
            action.count("welcomed")
            action.log("welcomed as number", inbox[0].message.count)
        if not self.welcomed:
            action.send("rsu1", Hello(self.node.id))
            action.wake_by(sight.now_s + 1)
        return action


class Relay(RoadsideApp):
    def start(self):
        self.waiting, self.count = [], 0

    def act(self, sight, inbox):
        action = Action()
        action.count(f"{self.rsu.id} saw", len(sight.others))
        for sender, message, _ in inbox:
            if self.rsu.x_m is None:
                self.count += 1
                action.send(sender, Welcome(self.count), wired=True)
            elif isinstance(message, Hello):
                self.waiting.append(sender)
                action.send("server", message, wired=True)
            elif self.waiting:
                action.send(self.waiting.pop(), message)
        return action


class CheckIn(App):
    vehicle, roadside, messages = Caller, Relay, (Hello, Welcome)
    reroutes = False


CHECK_IN = {
    "apps": [CheckIn],
    "rsus": [{"id": "rsu1", "x": 20, "y": 20, "apps": [CheckIn]}, {"id": "server", "apps": [CheckIn]}],
}


class LimitSettings(Settings, frozen=True):
    speed: float = 6.0
    from_m: float = 0.0
    seconds: float = 1000.0


class Limiter(VehicleApp):
    def start(self):
        self.until_s = None

    def act(self, sight, inbox):
        if sight.odometer_m < self.settings.from_m:
            return Action(wake_m=self.settings.from_m)
        self.until_s = self.until_s or sight.now_s + self.settings.seconds
        if sight.now_s >= self.until_s - 1e-6:
            return Action(Command())
        return Action(Command(max_speed_mps=self.settings.speed), wake_s=self.until_s)


class Limit(App):
    vehicle, settings, reroutes = Limiter, LimitSettings, False


class Ditherer(VehicleApp):
    def start(self):
        self.draws = random.Random(self.node.seed)

    def act(self, sight, inbox):
        draws = self.draws
        command = draws.choice(
            [
                Command(),
                Command(),
                Command(),
                Command(max_speed_mps=draws.uniform(1, 12)),
                Command(max_speed_mps=0.0, lights=int(Lights.HAZARD)),
                Command(stop_at_m=sight.odometer_m + draws.uniform(0, 60)),
                Command(accel_mps2=draws.uniform(-3, 1), lights=draws.randrange(128)),
            ]
        )
        return Action(command, wake_s=sight.now_s + draws.uniform(0.1, 4))


class Dither(App):
    """Slows, stops and shows lights at random."""

    vehicle, reroutes = Ditherer, False
