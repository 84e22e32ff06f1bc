import numpy as np
import pytest
import shapely

from roadtalk.broker.radio.propagation import path_loss_db
from roadtalk.broker.radio.walls import Walls
from roadtalk.world.buildings import buildings_on
from support.parked import Parked

BLOCK = shapely.box(10, -10, 30, 10)
COURT = shapely.box(10, -20, 50, 20).difference(shapely.box(20, -5, 40, 5))


def built(*grounds, height_m=10.0):
    return [building for ground in grounds for building in buildings_on(ground, height_m)]


def loss_db(buildings, start, end, heights_m=(1.5, 1.5)):
    """It must be the same in both directions."""
    ends, heights_m = np.array([start, end], dtype=complex), np.array(heights_m)
    there, back = Walls(buildings, 9.0, 0.4).loss_db(ends, ends[::-1], heights_m, heights_m[::-1])
    assert there == pytest.approx(back, abs=1e-3)
    return there


@pytest.mark.parametrize(
    ("ground", "start", "end", "walls", "inside_m"),
    [
        (BLOCK, 0, 100, 2, 20),
        (BLOCK.reverse(), 0, 100, 2, 20),
        (BLOCK, 11j, 100 + 11j, 0, 0),
        (BLOCK, 0, 5, 0, 0),
        (BLOCK, 0, 25, 1, 15),
        (BLOCK, 12, 28, 0, 16),
        (BLOCK, -20j, 40 + 20j, 2, 20 * 2**0.5),  # Through two corners.
        (COURT, 0, 100, 4, 20),
        (COURT, 25, 35, 0, 0),
    ],
)
def test_each_wall_costs_9_db_and_each_metre_inside_0_4(ground, start, end, walls, inside_m):
    assert loss_db(built(ground), start, end) == pytest.approx(9 * walls + 0.4 * inside_m, abs=1e-3)


@pytest.mark.parametrize(("mast_m", "walls", "inside_m"), [(5, 2, 20), (18.5, 1, 10), (40, 0, 0)])
def test_a_signal_passes_freely_over_a_roof(mast_m, walls, inside_m):
    assert loss_db(built(BLOCK), 0, 40, (1.5, mast_m)) == pytest.approx(9 * walls + 0.4 * inside_m, abs=1e-3)


def test_the_loss_among_irregular_buildings_agrees_with_a_geometry_library():
    draws = np.random.default_rng(1)
    blobs = [shapely.Point(draws.uniform(0, 300, 2)).buffer(draws.uniform(5, 30), quad_segs=3) for _ in range(30)]
    buildings, ends = built(shapely.union_all(blobs)), draws.uniform(0, 300, (100, 2, 2))
    ground, lines = shapely.MultiPolygon([b.footprint for b in buildings]), shapely.linestrings(ends)
    walls = shapely.get_num_coordinates(shapely.intersection(lines, ground.boundary))
    expected_db = 9 * walls + 0.4 * shapely.length(shapely.intersection(lines, ground))
    starts, stops = (ends @ [1, 1j]).T
    assert Walls(buildings, 9.0, 0.4).loss_db(starts, stops, *np.ones((2, 100))) == pytest.approx(expected_db, abs=0.01)


def test_half_of_the_frames_get_round_a_corner_at_31_m():
    corner = built(shapely.box(7.5, 7.5, 200, 200))
    assert loss_db(corner, 31, 31j) + path_loss_db(np.array(31 * 2**0.5)) == pytest.approx(108, abs=1)
    parked = Parked({"v1": 31, "v2": 31j}, model="802.11p", blocks=corner, buildings=True)
    fates = parked.repeat(1, {"v1": [(None, "Hello")] * 400}).fates("v1", "v2")
    assert fates.count("too_weak") / 400 == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("model", ["802.11p", "c-v2x"])
def test_a_building_shields_a_street_from_the_load_and_interference_of_the_next(model):
    places = {"rsu1": -200, "rsu2": 0, **{f"v{number}": 200 + number for number in range(30)}}
    radio = {"model": model, "beacons": "fixed", "beacon_bytes": 800, "beacon_hz": 30.0}
    results = []
    for buildings in (False, True):
        parked = Parked(places, blocks=built(shapely.box(50, -50, 150, 50)), buildings=buildings, **radio)
        parked.repeat(6, {"rsu1": [(None, "Hello")] * 20})
        results.append((parked.broker.busy_ratio("rsu2"), parked.fates("rsu1", "rsu2").count("delivered") / 120))
    (open_busy, open_pdr), (shielded_busy, shielded_pdr) = results
    assert open_busy > 0.5 > 0.1 > shielded_busy
    assert open_pdr < 0.8 < 0.9 < shielded_pdr


def test_the_loss_follows_a_vehicle_out_from_behind_a_building():
    parked = Parked({"v1": 0, "v2": 100}, model="802.11p", blocks=built(BLOCK), buildings=True)
    parked.step({"v1": [(None, "Hello")]})
    parked.places_m["v2"] = 100j
    parked.step({"v1": [(None, "Hello")]})
    assert parked.fates("v1", "v2") == ["too_weak", "delivered"]
