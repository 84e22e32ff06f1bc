import math
from itertools import product

import pytest

from roadtalk.protocols import Node, SensorSettings, VehicleType
from roadtalk.protocols.polling import Polling
from roadtalk.protocols.toolkit import sight_speed_mps
from roadtalk.protocols.toolkit.junction import LineOfSight
from roadtalk.protocols.toolkit.testing import Harness
from roadtalk.world.physics.sensors import Flaws

ARMS = {"north": "south", "east": "west", "south": "north", "west": "east"}


def node_on(harness, **settings):
    sensors = SensorSettings(**settings)
    return Node("v1", 0, 0.0, harness.road, 0.1, sensors.range, 1, sensors)


@pytest.mark.parametrize("length_m", [4.5, 12.0])
@pytest.mark.parametrize("settings", [{"range": 70}, {"setback": 9}, {"setback": 20}], ids=str)
def test_rivals_within_the_mutual_distance_sense_each_other_and_further_out_do_not(length_m, settings):
    harness = Harness(Polling, kind=VehicleType(length=length_m))
    node = node_on(harness, **settings)
    flaws, mutual_m = Flaws(node.sensors, harness.road, 1), LineOfSight(node, harness.junction).mutual_m()
    cars = [harness.add_vehicle(arm, f"{arm}-in", f"{to}-out", agent=False) for arm, to in ARMS.items()]

    def all_sensed(places_m):
        bodies = [car.place(to_hold_m=at_m) or car.body for car, at_m in product(cars, places_m)]
        in_range = all(math.hypot(a.x_m - b.x_m, a.y_m - b.y_m) <= node.sensors.range for a in bodies for b in bodies)
        return in_range and all(len(flaws.blur("v1", own, bodies, 0)) == len(bodies) for own in bodies)

    assert all_sensed([mutual_m, mutual_m / 2, 0.2, -5])
    assert not all_sensed([mutual_m * 1.3 + 3])


@pytest.mark.parametrize(
    ("settings", "blind"),
    [({}, False), ({"setback": 2}, True), ({"range": 30}, True), ({"setback": 10, "dropout": 0.5}, True)],
    ids=str,
)
def test_a_junction_is_blind_if_two_can_enter_it_unseen(settings, blind):
    harness = Harness(Polling)
    assert LineOfSight(node_on(harness, **settings), harness.junction).blind == blind


def test_the_sight_speed_binds_only_with_short_sensors():
    harness, car = Harness(Polling), VehicleType()
    assert sight_speed_mps(node_on(harness), car) > car.max_speed
    speed_mps = sight_speed_mps(node_on(harness, range=60, dropout=0.2), car)
    assert speed_mps * (0.8 + 0.3) + speed_mps**2 / (2 * car.max_decel) == pytest.approx(60 - (4.5 + 19) / 2 - 0.8)
