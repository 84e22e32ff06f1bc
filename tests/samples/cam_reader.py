"""An app that compares its table of neighbours with what its sensors show."""

from roadtalk.protocols import Action, App, VehicleApp
from roadtalk.protocols.apps.cam import CamVehicle


class OnBoard(VehicleApp):
    def act(self, sight, inbox):
        assert not inbox
        action = Action(wake_s=sight.now_s + 0.5)
        neighbours = self.node.app(CamVehicle).neighbours.at(sight.now_s)
        action.measure("neighbours", len(neighbours))
        for seen in sight.others:
            if cam := neighbours.get(seen.id):
                age_s = sight.now_s - cam.sent_s
                action.measure("age_s", age_s)
                action.measure("error_m", abs(cam.x_m + cam.speed_mps * age_s - seen.x_m - seen.length_m / 2))
        return action


class Reader(App):
    vehicle = OnBoard
    needs = ("cam",)
