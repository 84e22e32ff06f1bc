"""Seeded scenarios on roads and with vehicles of all sizes, for checking the map's promise."""

import importlib.util
import math
import os
import random
import subprocess
from pathlib import Path

from roadtalk.launch import Scenario
from roadtalk.launch.hunt.worlds import draw_road, draw_vehicles

_SUMO = importlib.util.find_spec("sumo")


def drawn_layout(seed):
    """A built-in layout, drawn as a hunt draws it."""
    draws = random.Random(f"layout {seed}")
    values = dict(draw_road({"road": {"layout": "crossroads"}}, (), draws))
    values |= draw_vehicles(values["road"]["lane_width"], draws)
    values = {key: value for key, value in values.items() if value is not None}
    return Scenario.load(values["road"]["layout"], values | {"traffic.rate": 1500}, duration=90, seed=seed)


def drawn_map(seed, folder):
    """A network by netgenerate, or by netconvert from winding roads that cross at will, with random trips on it."""
    draws = random.Random(f"map {seed}")
    lanes, width_m = draws.choice([1, 1, 2]), draws.choice([2.8, 3.2, 3.5])
    common = f"--default.lanenumber {lanes} --default.lanewidth {width_m} --seed {seed} -o map.net.xml"
    common += draws.choice(["", " --no-turnarounds", " --lefthand", " --no-internal-links"])
    if seed % 2:
        _write_winding_roads(Path(folder), draws)
        _run("netconvert", f"-n map.nod.xml -e map.edg.xml {common}", folder)
    else:
        shape = draws.choice(
            [
                f"--rand --rand.iterations 6 --rand.min-distance {draws.randint(15, 60)} --rand.max-distance 120",
                f"--spider --spider.arm-number {draws.randint(3, 5)} --spider.circle-number 1 "
                f"--spider.space-radius {draws.randint(25, 90)}",
                f"--grid --grid.number 2 --grid.length {draws.randint(20, 90)} --grid.attach-length 80",
            ]
        )
        _run("netgenerate", f"{shape} {common}", folder)
    long = {"length": draws.choice([8, 12, 15, 18.75]), "width": 2.55}
    values = {"vehicles.long": long, "traffic.mix": {"car": 2, "long": 1}, "traffic.interval": 1}
    return Scenario.load(Path(folder) / "map.net.xml", values, duration=40, seed=seed)


def _write_winding_roads(folder, draws):
    places = [(draws.uniform(0, 250), draws.uniform(0, 250)) for _ in range(6)]
    pairs = {(number, draws.randrange(number)) for number in range(1, len(places))} | {(5, 0), (4, 1)}
    edges = []
    for a, b in sorted(pairs):
        reach_m, line = math.dist(places[a], places[b]) / 4, [places[a], places[b]]
        for share in sorted(draws.uniform(0.2, 0.8) for _ in range(draws.randint(0, 2))):
            ends = zip(places[a], places[b], strict=True)
            line.insert(-1, tuple(p + (q - p) * share + draws.uniform(-reach_m, reach_m) for p, q in ends))
        spread = draws.choice(["right"] * 9 + ["center"])  # Both directions then lie on one line.
        for source, target, points in [(a, b, line), (b, a, line[::-1])][: draws.choice([1, 2, 2, 2])]:
            shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
            ends = f'from="n{source}" to="n{target}"'
            edges.append(f'<edge id="e{source}{target}" {ends} shape="{shape}" spreadType="{spread}"/>')
    nodes = (f'<node id="n{number}" x="{x:.2f}" y="{y:.2f}"/>' for number, (x, y) in enumerate(places))
    (folder / "map.nod.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "map.edg.xml").write_text(f"<edges>{''.join(edges)}</edges>")


def _run(tool, options, folder):
    home = Path(_SUMO.submodule_search_locations[0])
    command = [home / "bin" / tool, *options.split(), "--xml-validation", "never"]
    subprocess.run(command, cwd=folder, env=os.environ | {"SUMO_HOME": str(home)}, check=True, capture_output=True)
