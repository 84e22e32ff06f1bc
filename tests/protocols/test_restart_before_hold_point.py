import pytest

from roadtalk.protocols.reservation import Reservation
from roadtalk.protocols.toolkit.testing import Harness


@pytest.mark.parametrize("speed_mps", [9, 13])
def test_a_restarted_vehicle_that_seemed_too_fast_to_stop_asks_once_it_has_stopped(speed_mps):
    harness = Harness(Reservation)
    harness.add_supervisor()
    car = harness.add_vehicle("v1", "north-in", "south-out")
    car.place(to_hold_m=4, speed_mps=speed_mps)
    car.restart()
    harness.run(0.1)
    assert not (car.command and car.command.openings)
    car.place(to_hold_m=0.2, speed_mps=0)
    harness.run(3)
    assert car.command and car.command.openings
