from statistics import mean, stdev

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build_world import stage
from roadtalk.world.physics.sensors import Flaws
from roadtalk.world.sensing import Seen, SensorSettings
from support.runs import staged


def body(name, x_m, y_m):
    return Seen(name, x_m, y_m, 0.0, 10.0, 4.5, 1.8, 0, 50.0, -1, 0)


def flaws(**settings):
    return Flaws(SensorSettings(**settings), stage(Scenario.load("crossroads")).road, seed=1)


def test_noise_and_dropout_are_as_configured():
    sensors, other = flaws(noise=0.5, speed_noise=0.2, dropout=0.25), body("v2", 30.0, 0.0)
    seen = [found for step in range(2000) for found in sensors.blur("v1", body("v1", 0, 0), [other], step)]
    assert len(seen) == pytest.approx(1500, abs=60)
    assert (mean(s.x_m for s in seen), stdev(s.x_m for s in seen)) == pytest.approx((30, 0.5), abs=0.04)
    assert stdev(s.speed_mps for s in seen) == pytest.approx(0.2, abs=0.02)
    assert all(s.lane_m - 50 == pytest.approx(s.x_m - 30) for s in seen)


def test_buildings_hide_cross_traffic_until_the_corner_but_not_from_a_supervisor():
    sensors, others = flaws(setback=3.0), [body("crossing", 25, 1.75), body("oncoming", 1.75, -100)]
    views = [body("v1", -1.75, 60), body("v1", -1.75, 8), None]
    visible = [[seen.id for seen in sensors.blur("v1", own, others, 0)] for own in views]
    assert visible == [["oncoming"], ["crossing", "oncoming"], ["crossing", "oncoming"]]


def test_vehicles_that_neither_see_nor_hear_each_other_collide(tmp_path):
    spawns = {"north": ["0,car,straight"], "east": ["0,car,straight"]}
    deaf = staged(tmp_path, spawns, radio={"loss": 1}, road={"arm_length": 50})
    assert run(deaf, placement="inline").verdict == "ok"
    with pytest.warns(UserWarning, match="claim-ack is safe only up to sensors.dropout = 63%"):
        assert run(deaf.replace(sensors={"dropout": 1}), placement="inline").verdict == "collision"


def test_without_identities_each_observer_has_lasting_numbers_of_its_own():
    sensors, others = flaws(identities=False), [body("v3", 10, 0), body("v4", 20, 0)]
    first, later, another = (sensors.blur(name, None, others, us) for name, us in (("v1", 0), ("v1", 9), ("v2", 0)))
    assert first == later
    assert len({seen.id for seen in first + another}) == 4
    assert not any(seen.identified for seen in first + another)
