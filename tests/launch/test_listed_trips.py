import pytest

from roadtalk.launch import InputError, Scenario, run

NORTH = {"id": "a", "roads": ["north-in", "south-out"], "position": 100, "arrive": 20}
EAST = {"id": "b", "roads": ["east-in", "west-out"], "position": 100, "arrive": 20}


def test_listed_trips_replace_the_traffic_and_the_run_ends_with_them():
    def summary_of(*trips):
        return run(Scenario.load("crossroads", protocol="none", trips=list(trips)), placement="inline").summary

    assert summary_of(NORTH, EAST)["verdict"] == "collision"
    apart = summary_of(NORTH, EAST | {"depart": "3s"})
    assert (apart["verdict"], apart["vehicles"]["demanded"], apart["vehicles"]["arrived"]) == ("ok", 2, 2)
    assert apart["sim_s"] < 15


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"id": "a"}, "an id of its own"),
        ({"roads": ["east"]}, "unknown road"),
        ({"roads": ["east-in", "north-in"]}, "can drive them"),
        ({"type": "bus"}, "unknown vehicle type"),
        ({"lane": 1}, "from 0 to 0"),
        ({"position": 5000}, "must lie between"),
    ],
)
def test_a_trip_that_cannot_be_driven_is_refused(change, complaint):
    with pytest.raises(InputError, match=rf"trips\[1\].*{complaint}"):
        run(Scenario.load("crossroads", trips=[NORTH, EAST | change]), placement="inline")
