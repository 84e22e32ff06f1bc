"""Writes small SUMO files for tests."""

import math
from itertools import pairwise

from roadtalk.launch import Scenario
from roadtalk.launch.scenario.build_world import stage

WIDTH_M = 3.2


def edge(name, ends, points, lanes=1, lane_values=(), side=1):
    """An edge whose lanes lie to the right of the straight line from its first point to its last."""
    (x0, y0), (x1, y1) = points[0][:2], points[-1][:2]
    chord_m = math.hypot(x1 - x0, y1 - y0)
    length_m = sum(math.dist(a[:2], b[:2]) for a, b in pairwise(points))
    text = f'<edge id="{name}" from="{ends[0]}" to="{ends[1]}">'
    for index in range(lanes):
        shift = side * WIDTH_M * (lanes - index - 0.5) / chord_m
        shape = " ".join(",".join(map(str, (x + shift * (y1 - y0), y - shift * (x1 - x0), *z))) for x, y, *z in points)
        extra = lane_values[index] if index < len(lane_values) else ""
        text += f'<lane id="{name}_{index}" index="{index}" speed="13.89" length="{length_m}" shape="{shape}" {extra}/>'
    return text + "</edge>"


def connect(source, target, *pairs, extra=""):
    return "".join(
        f'<connection from="{source}" to="{target}" fromLane="{a}" toLane="{b}" {extra}/>' for a, b in pairs or [(0, 0)]
    )


LINE = edge("a", "pq", [(0, 0), (100, 0)]) + edge("b", "qr", [(100, 0), (200, 0)]) + connect("a", "b")
# Two junctions, 2 m apart, where one-way roads cross a and b.
STAGGERED = (
    edge("a", "pq", [(-90, 0), (-6, 0)])
    + edge("tiny", "qr", [(6, 0), (8, 0)])
    + edge("b", "rs", [(20, 0), (100, 0)])
    + edge("up-in", "tq", [(0, -90), (0, -8)])
    + edge("up-out", "qu", [(0, 6), (0, 60)])
    + edge("down-in", "vr", [(14, 90), (14, 6)])
    + edge("down-out", "rw", [(14, -8), (14, -60)])
    + "".join(connect(*pair) for pair in [("a", "tiny"), ("tiny", "b"), ("up-in", "up-out"), ("down-in", "down-out")])
)


def write_case(folder, demand, network=LINE, end="115", begin="0", additional="", net_values=""):
    files = {
        "map.net.xml": f'<net version="1.20" {net_values}>{network}</net>',
        "demand.rou.xml": f"<routes>{demand}</routes>",
        "extra.add.xml": f"<additional>{additional}</additional>",
        "run.sumocfg": '<configuration><input><net-file value="map.net.xml"/><route-files value="demand.rou.xml"/>'
        f'<additional-files value="extra.add.xml"/></input><time><begin value="{begin}"/><end value="{end}"/></time>'
        "</configuration>",
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "run.sumocfg"


def world_of(path, values=None):
    return stage(Scenario.load(path, values))
