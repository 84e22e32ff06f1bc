"""Small SUMO networks for tests of demand, and a way to set a config's options."""

from support.sumo_files import connect, edge, world_of, write_case

AB = 'from="a" to="b"'
_CORNERS = [(0, 0), (170, 0), (170, 170), (0, 170)]


def _side(number):
    (x0, y0), (x1, y1) = _CORNERS[number], _CORNERS[(number + 1) % 4]
    dx, dy = (x1 - x0) / 17, (y1 - y0) / 17
    return edge("abcd"[number], "pqrsp"[number : number + 2], [(x0 + dx, y0 + dy), (x1 - dx, y1 - dy)])


# A one-way circuit of four edges, a to d, each 150 m long.
RING = "".join(map(_side, range(4))) + "".join(connect(*pair) for pair in ("ab", "bc", "cd", "da"))
TWO_LANES = (
    edge("a", "pq", [(0, 0), (100, 0)], 2)
    + edge("b", "qr", [(100, 0), (200, 0)], 2)
    + connect("a", "b", (0, 0), (1, 1))
)


def write_config(folder, demand, network=RING, options=None, **keys):
    path = write_case(folder, demand, network, **keys)
    listed = "".join(f'<{name} value="{value}"/>' for name, value in (options or {}).items())
    path.write_text(path.read_text().replace("</configuration>", f"{listed}</configuration>"))
    return path


def trips_of(folder, demand, network=RING, options=None, **keys):
    return world_of(write_config(folder, demand, network, options, **keys)).trips
