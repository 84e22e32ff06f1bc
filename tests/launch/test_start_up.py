import subprocess
import sys

PROBE = """
import sys
import roadtalk.nodes.runtime.forkserver
from roadtalk.launch import Scenario, run

assert run(Scenario.load("grid", stop_at=3), placement="inline").summary["wakeups"]
print("scipy" in sys.modules)
"""


def test_neither_the_fork_server_nor_a_small_run_imports_scipy():
    """It would take a quarter of the time to start, and make every node's process dearer to fork."""
    assert subprocess.run([sys.executable, "-c", PROBE], check=True, capture_output=True).stdout.strip() == b"False"
