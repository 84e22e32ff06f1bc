import numpy as np
import pytest

from roadtalk.broker.core import Broker
from roadtalk.broker.ipc_frames import FrameError
from roadtalk.broker.node_state import NodeState
from roadtalk.broker.node_table import Layout, NodeTable
from roadtalk.nodes.master.core import Master
from support.runs import summary_of


@pytest.mark.parametrize(
    "keys", [{}, {"surroundings.model": "mezzo", "focus.junctions": ["j2-2"], "traffic.rate": 400}]
)
def test_the_broker_finds_every_node_where_the_master_has_it(monkeypatch, keys):
    masters, checked, begin_step, begin = set(), [], Master.begin_step, Broker.begin

    def begin_and_compare(broker, grant):
        begin(broker, grant)
        if grant.leaves or grant.joins:
            (master,) = masters
            truth = {name: master.fleet.centre[vehicle.row] for name, vehicle in master.fleet.by_id.items()}
            truth |= {name: complex(post.x_m, post.y_m) for name, post in master._setup.nodes.supervisors.items()}
            stations = broker._node_table.in_order
            assert {station.name: broker._layout.points[station.place] for station in stations} == truth
            assert [stations[station.place] for station in stations] == stations
            checked.extend(grant.leaves)

    monkeypatch.setattr(Master, "begin_step", lambda master: masters.add(master) or begin_step(master))
    monkeypatch.setattr(Broker, "begin", begin_and_compare)
    restart = {"kind": "kill", "at": 10, "duration": 1, "node": "vehicle"}
    summary_of("grid", {"road.block_length": 100, **keys}, duration=40, drain=0, faults=[restart])
    assert len(checked) >= 3


@pytest.mark.parametrize(
    ("names", "count", "complaint"),
    [
        (None, 2, "not stated"),
        (["a", "c"], 2, "the nodes are"),
        (["a", "a"], 2, "the nodes are"),
        (["b", "a"], 3, "3 pos"),
    ],
)
def test_positions_that_do_not_match_the_nodes_are_refused(names, count, complaint):
    table = NodeTable()
    for name in "ab":
        table.add(NodeState(name, "vehicle", True))
    with pytest.raises(FrameError, match=complaint):
        table.locate(names, np.zeros(count, dtype=np.complex128).tobytes())


@pytest.mark.parametrize("size_m", [3000 + 3000j, 5000 + 0j, 10 + 5000j, 0j])
def test_a_search_of_one_strip_misses_nobody_in_range(size_m):
    x, y = np.random.default_rng(1).random((2, 200))
    points = (x * size_m.real + 1j * y * size_m.imag).round(-2)  # So that many are exactly at the range.
    for senders in (np.arange(0, 200, 2), np.array([7, 7, 3])):  # For a few, every pair is tried.
        found = Layout(points.tobytes()).pairs_within(300, senders)
        distances_m = np.abs(points[senders, None] - points)
        distances_m[np.arange(len(senders)), senders] = np.inf
        in_range = list(zip(*(distances_m <= 300).nonzero(), strict=True))
        assert sorted(zip(found.frame_of, found.receivers, strict=True)) == in_range
        assert found.distances_m == pytest.approx(distances_m[found.frame_of, found.receivers])
