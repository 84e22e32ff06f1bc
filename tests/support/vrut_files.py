"""Writes small VRUT road graphs for tests, an element to a line."""

import cmath
import math

ARMS = "wsen"  # Anticlockwise. Each has the roads w-in and w-out, and so on.
TURNS = {"straight": (0, 2), "left": (1, 3), "right": (2, 1)}  # VRUT's type of path, and how many arms further it ends.


def line(start, end, count):
    """Points are complex numbers."""
    return [start + (end - start) * at / (count - 1) for at in range(count)]


def arc(centre, radius_m, from_deg, to_deg, count):
    return [centre + cmath.rect(radius_m, math.radians(deg)) for deg in line(from_deg, to_deg, count)]


def row(tag, values, points, first=0, limit=50, z=0.7):
    nodes = (
        f'<node id="{number}" x="{point.real:.3f}" y="{point.imag:.3f}" z="{z}" sl="{limit}" w="3.9"/>'
        for number, point in enumerate(points, start=first)
    )
    return "\n".join([f'<{tag} {values} nodes="{len(points)}">', *nodes, f"</{tag}>"])


def road(name, *lanes):
    return "\n".join([f'<road id="{name}" type="2">', *lanes, "</road>"])


def graph(*elements, connections=()):
    return "\n".join(["<roadgraph>", *elements, "<connections>", *connections, "</connections>", "</roadgraph>"])


def path_id(arm, turn):
    return 3 * ARMS.index(arm) + TURNS[turn][0]


def crossroads(minor=""):
    """In the revised XML. The arms in `minor` check every path of the others."""
    roads, inside, sequences, priorities = [], [], [], []
    shapes = {
        "straight": line(-8 - 2j, 8 - 2j, 5),
        "left": arc(-8 + 8j, 10, -90, 0, 6),
        "right": arc(-8 - 8j, 6, 90, 0, 5),
    }
    for at, arm in enumerate(ARMS):
        for name, points in ((f"{arm}-in", line(-90 - 2j, -10 - 2j, 5)), (f"{arm}-out", line(-10 + 2j, -90 + 2j, 5))):
            roads.append(road(name, row("lane", 'id="0" lid="0" type="0"', [p * 1j**at for p in points])))
            sequences.append(f'<sequence road="{name}" lane="0" from="0" to="4" dir="2" closed="0"/>')
        for turn, (kind, onward) in TURNS.items():
            path, last = path_id(arm, turn), len(shapes[turn]) - 1
            inside += [
                row("path", f'id="{path}" type="{kind}"', [p * 1j**at for p in shapes[turn]]),
                f'<lanelink path="{path}">',
                f'<predecessor road="{arm}-in" lane="0" node="4"/>',
                f'<successor road="{ARMS[(at + onward) % 4]}-out" lane="0" node="0"/>',
                "</lanelink>",
            ]
            sequences.append(f'<sequence junction="0" path="{path}" from="0" to="{last}" dir="2" closed="0"/>')
            if arm in minor:
                checks = [f'<check path="{path_id(a, t)}" node="0"/>' for a in ARMS if a not in minor for t in TURNS]
                priorities += [f'<priority path="{path}" node="0">', *checks, "</priority>"]
    junction = ['<junction id="0" type="2" level="4">', *inside, "<priorities>", *priorities, "</priorities>"]
    return graph(*roads, *junction, "</junction>", connections=sequences)


def motorway(revised=False, changes=3):
    """Two lanes that bend left, with a ramp that joins by a lane of its own and a ramp that forks off."""
    lanes = [arc(900j, 900 - 3.9 * at, -90, -50, 31) for at in (0, 1)]
    beside = arc(900j, 903.9, -90, -50, 31)
    lanes.append([beside[0] - 20j, beside[1] - 9j, beside[2] - 2j, *beside[3:11]])
    lanes.append([beside[24], beside[25] + 1 - 2j, beside[26] + 4 - 6j, beside[27] + 9 - 13j])
    firsts = [0] * 4 if revised else [1, 32, 63, 74]
    values = [
        f'id="0" type="0" o="{changes & 1}"',
        f'id="1" type="0" o="{changes & 2}"',
        'id="-1" type="2"',
        'id="-1" type="1"',
    ]
    rows = [
        row("lane", values[at] + f' lid="{at}"' * revised, lanes[at], firsts[at], limit=(100, 100, 70, 70)[at])
        for at in range(4)
    ]

    def named(**lanes):
        return 'road="1" ' * revised + "".join(f'{key}="{lane}" ' for key, lane in lanes.items() if revised)

    connections = [
        f'<sequence {named(lane=at)}from="{first}" to="{first + len(lanes[at]) - 1}" dir="2" closed="0"/>'
        for at, first in enumerate(firsts)
    ]
    slip = named(fromlane=0, tolane=2)
    fork = named(fromlane=0, tolane=3).replace('road="1"', 'fromroad="1" toroad="1"')
    connections += [
        f'<interconnection {named(fromlane=0, tolane=1)}from="{firsts[0]}" to="{firsts[1]}" count="30" dir="2"/>',
        f'<interconnection {slip}from="{firsts[0] + 3}" to="{firsts[2] + 3}" count="8" dir="3"/>',
        '<connectiongroup type="0">',
        f'<connection {fork}from="{firsts[0] + 22}" to="{firsts[3]}"/>',
        "</connectiongroup>",
    ]
    return graph(road(1, *rows), connections=connections)


def ring(points=None):
    points = points or arc(0, 60, 0, 345, 24)
    sequence = f'<sequence from="1" to="{len(points)}" dir="2" closed="1"/>'
    return graph(road(1, row("lane", 'id="0" type="0"', points, 1)), connections=[sequence])


def bare_crossing(z=0.7):
    """Two lanes of the original XML that cross with no node in common."""
    return graph(
        road(1, row("lane", 'id="0" type="0"', line(-80, 80, 4), 1)),
        road(2, row("lane", 'id="0" type="0"', line(-80j, 80j, 4), 5, z=z)),
        connections=['<sequence from="1" to="4" dir="2"/>', '<sequence from="5" to="8" dir="2"/>'],
    )


def write_map(folder, text):
    (folder / "map.xml").write_text(text, encoding="utf-8")
    return folder / "map.xml"
