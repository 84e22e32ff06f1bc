import ast
import socket
import subprocess
import sys
import threading
from pathlib import Path

import msgpack
import pytest
import zmq

from roadtalk.launch import InputError, RunFailed, run
from support.runs import exported, staged

EXAMPLE = Path(__file__).parents[2] / "launch" / "examples" / "outside_node.py"


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def scenario(folder, port, **keys):
    spawns = {"north": ["0,car,straight"], "east": ["1,car,straight"]}
    return staged(folder, spawns, protocol="polling", road={"arm_length": 60}, outside={"v2": port}, **keys)


def test_the_example_needs_only_pyzmq_and_msgpack():
    nodes = [node for node in ast.walk(ast.parse(EXAMPLE.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {getattr(node, "module", node.names[0].name) for node in nodes}
    assert modules - sys.stdlib_module_names == {"msgpack", "zmq"}


def test_the_example_joins_a_running_fleet_and_crosses_through_a_restart(tmp_path, port):
    handed_over = scenario(
        tmp_path, port, agent_timeout=60, faults=[{"kind": "kill", "node": "v2", "at": 2, "duration": 1}]
    )
    digests = set()
    for placement in ("process", "inline"):
        with subprocess.Popen([sys.executable, EXAMPLE, str(port)], stdout=subprocess.PIPE, text=True) as program:
            try:
                result = run(handed_over, placement=placement, out=tmp_path / placement)
                assert program.communicate(timeout=60)[0] == "driving v2 from 1 s\ndriving v2 from 3 s\n"
            finally:
                program.kill()
        assert (result.verdict, result.summary["vehicles"]["arrived"]) == ("ok", 2)
        assert ("Go", "v2") in {(row["type"], row["receiver"]) for row in exported(result.folder, "messages")}
        digests.add(result.digest)
    assert len(digests) == 1


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (b"\xc1", "answer is not valid"),
        (msgpack.packb({"wire": 2}), "speaks wire version 2"),
        (msgpack.packb({"wire": 1, "wake": 3}), "unknown field `wake`"),
        (msgpack.packb({"wire": 1, "send": [{"type": "Pol"}]}), "'Pol' is no message"),
        (msgpack.packb({"wire": 1, "send": [{"type": "Poll"}]}), "missing required field `version`"),
    ],
)
def test_a_wrong_answer_fails_the_run_with_its_cause(tmp_path, port, answer, complaint):
    def program():
        with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
            dealer.reconnect_ivl, dealer.linger = 5, 1000
            dealer.connect(f"tcp://127.0.0.1:{port}")
            dealer.recv()
            dealer.send(answer)

    threading.Thread(target=program, daemon=True).start()
    with pytest.raises(RunFailed, match=f"(?s)node v2 failed at 1 s.*{complaint}"):
        run(scenario(tmp_path, port), placement="inline")


def test_a_missing_program_and_an_unknown_vehicle_are_named(tmp_path, port):
    with pytest.raises(RunFailed, match=f"no program answered on tcp://127.0.0.1:{port}"):
        run(scenario(tmp_path, port, agent_timeout=2), placement="inline")
    with pytest.raises(InputError, match=r"outside\.v7: unknown vehicle"):
        run(scenario(tmp_path, port).replace(outside={"v7": 2000}), placement="inline")
