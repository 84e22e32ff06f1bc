"""An app that reroutes and slows down at random, for hunts: `--app tests/support/erratic.py:Erratic`."""

import random

from roadtalk.protocols import Action, App, Command, Router, VehicleApp

# A hunt also fails a run in which a vehicle is late, so the whims must end.
MOST_DETOURS = 3
SLOWING_FOR_S = 60


class Whims(VehicleApp):
    def start(self):
        self.draws = random.Random(f"{self.node.seed}/erratic")
        self.router = Router(self.node.road, self.route.kind)
        self.next_s = self.node.started_s + self.draws.choice([0, 1, 5]) * self.draws.random()
        self.routes_had = set()

    def act(self, sight, inbox):
        if sight.now_s < self.next_s:
            return Action(wake_s=self.next_s)
        draws, roads = self.draws, self.route.roads
        self.next_s = sight.now_s + draws.uniform(0.1, 8)
        self.routes_had.add(roads)
        leg = sight.path.legs[sight.path.index_at(sight.odometer_m)]
        wish = {}
        if sight.now_s < self.node.started_s + SLOWING_FOR_S and draws.random() < 0.25:
            wish["max_speed_mps"] = draws.choice([0, draws.uniform(0, 14), draws.uniform(0, 14)])
        if len(self.routes_had) <= MOST_DETOURS and (ahead := roads[leg + 1 : -1]):
            avoid = draws.sample(ahead, draws.randint(1, min(2, len(ahead))))
            if draws.random() < 0.7:
                wish["avoid"] = avoid
            else:
                times_s = {name: draws.uniform(0, 60) for name in ahead}
                wish["route"] = self.router.quickest(draws.choice(roads[leg:-1]), roads[-1], avoid, times_s) or ()
        return Action(Command(**wish), wake_s=self.next_s)


class Erratic(App):
    """Reroutes and slows down at random."""

    vehicle = Whims
