import io
import signal
import socket
import subprocess
import sys
import zipfile

import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.commands.view import command as view
from roadtalk.results.viewer.replay import Replay
from roadtalk.results.viewer.server import Viewer
from support.viewing import ask, fetch, served


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    scenario = Scenario.load("crossroads", {"traffic.rate": 900}, duration=5, drain=0)
    return run(scenario, out=tmp_path_factory.mktemp("run"), placement="inline").folder


@pytest.fixture(scope="module")
def address(folder):
    with served(Viewer(Replay(folder))) as address:
        yield address


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "site.example"},
        {"Host": "localhost.site.example:80"},
        {"Host": "site.example", "Origin": "http://site.example"},
        {"Origin": "http://site.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ],
)
def test_other_sites_are_refused(address, headers):
    assert fetch(f"{address}api/status", **headers)[0] == 403
    assert fetch(f"{address}download/summary.json", **headers)[0] == 403


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1:9000", "[::1]:9000"])
def test_its_own_page_is_answered_through_any_local_port(address, host):
    assert fetch(f"{address}api/status", Host=host, Origin=f"http://{host}", Sec_Fetch_Site="same-origin")[0] == 200


def test_a_plain_form_cannot_post(address):
    assert fetch(f"{address}api/live", {}, Content_Type="text/plain")[0] == 415


def test_only_the_files_of_the_run_are_served(address, folder, tmp_path):
    (folder / "notes.txt").write_text("private")
    (tmp_path / "elsewhere.txt").write_text("private")
    (folder / "vehicles.csv").unlink()
    for name in ("vehicles.csv", "schedule-north.csv"):
        (folder / name).symlink_to(tmp_path / "elsewhere.txt")
    for path in ("download/notes.txt", "download/vehicles.csv", "download/..%2Fnotes.txt", "static/..%2Fserver.py"):
        assert fetch(address + path)[0] == 404
    archive = zipfile.ZipFile(io.BytesIO(fetch(f"{address}download/run.zip")[1]))
    assert sorted(archive.namelist()) == ["journal.msgpack", "scenario.toml", "summary.json"]


def test_tables_are_made_without_writing_to_the_run(address, folder):
    assert fetch(f"{address}download/trajectories.csv")[1].startswith(b"time_s,vehicle,x_m")
    assert not (folder / "trajectories.csv").exists()


def test_odd_questions_get_plain_answers(address):
    assert fetch(f"{address}api/window?number=-1") == (400, b"number: expected a whole number")
    assert ask(f"{address}api/window?number=999999")["states"] == []
    assert ask(f"{address}api/story?node=nobody&number=1") == {"speeds": [], "messages": [], "log": []}


def test_a_busy_port_is_named(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} is busy"):
            view(str(folder), port=port)


@pytest.mark.parametrize("name", ["", "missing"])
def test_a_folder_that_holds_no_run_is_named(tmp_path, name):
    with pytest.raises(InputError, match="this is not a run folder"):
        view(str(tmp_path / name))


def test_the_command_prints_its_address_and_stops_on_a_signal(folder):
    command = [sys.executable, "-m", "roadtalk.launch.cli", "view", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            assert b"<title>roadtalk</title>" in fetch(address)[1]
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
