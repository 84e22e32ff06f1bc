import csv
from collections import Counter

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.batch.jobs import Job
from roadtalk.launch.scenario.build import prepare
from roadtalk.world.inputs.errors import InputError
from support.runs import assert_safe_and_drained

SHORT = {"duration": 16, "traffic.interval": 2, "road.length": 300, "road.length_after": 50}
TWINS = """
from roadtalk.protocols import Action, LaneAgent, LaneSupervisorAgent, Message, Protocol

def parts(word):
    class Hello(Message, frozen=True):
        word: str

    class Vehicle(LaneAgent):
        def act(self, sight, inbox):
            action = Action(wake_s=sight.now_s + 1)
            action.broadcast(Hello(word))
            for received in inbox:
                action.count(f"{word} heard {received.message.word}")
            return action

    return Vehicle, (Hello,)

class Red(Protocol):
    vehicle, messages = parts("red")

class Blue(Protocol):
    vehicle, messages = parts("blue")

class Watched(Red):
    supervisor = LaneSupervisorAgent
"""


@pytest.fixture
def twins(tmp_path):
    (tmp_path / "twins.py").write_text(TWINS)
    return tmp_path / "twins.py"


def mixed(shares, **keys):
    return Scenario.load("narrowing-2-1", SHORT, lane_shares=shares, **keys)


def drawn(shares, seed=1):
    nodes = prepare(mixed(shares, seed=seed), "inline").nodes
    return [nodes.lane_protocol_of(f"v{number}") for number in range(2000)]


def test_each_protocol_gets_its_share_and_the_main_one_the_rest():
    shares = {name: count / 2000 for name, count in Counter(drawn({"p2p": "20%", "gipps": 0.5})).items()}
    assert shares == pytest.approx({"p2p": 0.2, "gipps": 0.5, "mobil": 0.3}, abs=0.03)


def test_the_draw_depends_on_the_seed_and_not_on_the_order_of_the_keys():
    assert (
        drawn({"p2p": 0.2, "gipps": 0.5}) == drawn({"gipps": 0.5, "p2p": 0.2}) != drawn({"p2p": 0.2, "gipps": 0.5}, 2)
    )


def test_raising_a_share_only_adds_vehicles_and_leaves_the_traffic_alone():
    assert ("p2p", "mobil") not in zip(drawn({"p2p": 0.3}), drawn({"p2p": 0.6}), strict=True)
    assert prepare(mixed({"p2p": 0.3}), "inline").trips == prepare(mixed({}), "inline").trips


def test_a_whole_share_is_that_protocol_alone():
    whole = run(mixed({"gipps": 1, "lane-schedule": 0}), placement="inline").summary
    assert whole["digest"] == run(mixed({}, protocol="gipps"), placement="inline").digest
    assert whole["protocol"] == "gipps"
    assert "by_lane_protocol" not in whole


def test_a_mix_with_supervisors_drains_shows_in_the_results_and_replays_in_processes(tmp_path):
    summary = run(mixed({"p2p": 0.3, "lane-schedule": 0.4}, seed=2), placement="inline", out=tmp_path).summary
    assert_safe_and_drained(summary)
    assert summary["protocol"] == "lane-schedule+p2p+mobil"
    assert summary["messages"]["by_type"]["Order"] > 0
    assert "malformed" not in summary["messages"]["dropped"]
    with (tmp_path / "vehicles.csv").open(newline="") as file:
        listed = Counter(row["lane_protocol"] for row in csv.DictReader(file))
    assert len(listed) == 3
    assert listed == {name: own["vehicles"]["arrived"] for name, own in summary["by_lane_protocol"].items()}
    assert run(tmp_path / "scenario.toml", placement="process").digest == summary["digest"]


def test_messages_of_one_name_and_shape_reach_only_their_own_protocol(twins):
    summary = run(mixed({f"{twins}:Red": 0.5}, protocol=f"{twins}:Blue"), placement="inline").summary
    assert set(summary["counts"]) == {"red heard red", "blue heard blue"}


def test_a_job_takes_a_mixed_in_file_along(twins):
    job = Job.of(mixed({f"{twins}:Red": 0.5})).moved(lambda _: "/elsewhere/twins.py")
    assert job.values["lane_shares"] == {"/elsewhere/twins.py:Red": 0.5}


@pytest.mark.parametrize(
    ("shares", "complaint"),
    [
        ({"p2p": 0.6, "gipps": 0.5}, "lane_shares: together they are 110%"),
        ({"p2p": 30}, "lane_shares.p2p: 30 is outside the limits"),
        ({"gips": 0.1}, "lane_shares.gips: unknown protocol 'gips'; did you mean 'gipps'"),
        ({"tiles": 0.1}, "lane_shares.tiles: tiles is not a lane protocol"),
    ],
)
def test_bad_shares_are_refused(shares, complaint):
    with pytest.raises(InputError, match=complaint):
        mixed(shares)


def test_two_protocols_cannot_share_the_supervisors_or_a_name(twins):
    with pytest.raises(InputError, match="Watched and lane-schedule have supervisors"):
        mixed({f"{twins}:Watched": 0.5}, protocol="lane-schedule")
    (copy := twins.with_name("copy.py")).write_text(TWINS)
    with pytest.raises(InputError, match="could not tell it from"):
        mixed({f"{twins}:Red": 0.5}, protocol=f"{copy}:Red")
