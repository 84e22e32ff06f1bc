"""The kernel gives the same results as Python and compiled, and a build is never used for other source."""

import json
import os
import random
import subprocess
import sys

import numpy as np
import pytest

from roadtalk import world
from roadtalk.world import compiled
from roadtalk.world.physics.neighbours import Neighbours

DIGESTS = """
import json
from roadtalk.launch import Scenario, run
from roadtalk.world import KERNEL_IS_COMPILED

cases = [
    ("crossroads", {"protocol": "reservation", "duration": 12, "traffic.rate": 900, "traffic.following": "gipps"}),
    ("crossroads", {"protocol": "none", "duration": 6, "traffic.rate": 2000, "physics.model": "bicycle", "drain": 12}),
    ("merge", {"protocol": "tiles", "duration": 10, "traffic.fleet": "aim4"}),
    ("narrowing-2-1", {"protocol": "mobil", "duration": 30, "traffic.interval": 1, "road.length": 400, "drain": 0}),
]
digests = [run(Scenario.load(*case), placement="inline").summary["digest"] for case in cases]
print(json.dumps([KERNEL_IS_COMPILED, digests]))
"""


def digests(plain):
    environment = {**os.environ, "ROADTALK_PLAIN": "1" if plain else ""}
    done = subprocess.run([sys.executable, "-c", DIGESTS], env=environment, capture_output=True, check=True)
    return json.loads(done.stdout)


@pytest.mark.skipif(not world.KERNEL_IS_COMPILED, reason="this install has no compiled kernel")
def test_python_and_c_give_one_digest():
    is_compiled, in_c = digests(plain=False)
    assert is_compiled
    assert digests(plain=True) == [False, in_c]


def test_a_build_of_other_source_is_not_used(monkeypatch):
    monkeypatch.setattr(compiled, "source_hash", lambda: "edited")
    assert not compiled.use_if_built()


@pytest.mark.parametrize("count", [0, 5, 24, 25, 400])
@pytest.mark.parametrize("origin_m", [0.0, -5e6])
def test_neighbours_are_exactly_the_points_in_range(count, origin_m):
    draws = random.Random(count)
    points = np.array([origin_m + draws.randrange(-30, 30) * 5 for _ in range(2 * count + 2)]).reshape(-1, 2)
    neighbours = Neighbours(memoryview(points), count, 20.0)
    for x_m, y_m in points[:40].tolist():
        range_m, first = draws.choice([0.0, 5.0, 25.0, 160.0]), draws.randrange(3)
        near = np.flatnonzero(np.hypot(*(points[:count] - (x_m, y_m)).T) <= range_m)
        assert neighbours.within(x_m, y_m, range_m, first) == near[near >= first].tolist()
