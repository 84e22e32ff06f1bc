import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.cluster.bundle import HostBundle
from roadtalk.launch.hunt.ranges import Ranges
from roadtalk.launch.scenario.build import prepare
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.protocols import Action, App, Protocol, RoadsideApp, SupervisorAgent, registry
from roadtalk.protocols.toolkit.testing import Harness
from roadtalk.results.journal.stream import Journal
from support.apps import CHECK_IN, CheckIn, Hello, Welcome


def check_in(values=None, **keys):
    scenario = Scenario.load("crossroads", CHECK_IN, protocol="priority", duration=10, stop_at=12, radio={"loss": 0})
    return scenario.replace(values, **keys)


def counts(scenario):
    return run(scenario, placement="inline").summary["counts"]


def wired(folder):
    """What became of each message on the backhaul."""
    chunks = list(Journal(folder).chunks())
    serials = {sent.serial for chunk in chunks for sent in chunk.sent if sent.wired}
    return [heard for chunk in chunks for heard in chunk.heard if heard.serial in serials]


def test_a_vehicle_reaches_a_server_through_a_roadside_unit(tmp_path):
    result = run(check_in({"backhaul.latency": "40ms"}), placement="inline", out=tmp_path)
    found = result.summary["counts"]
    assert found["welcomed"] == result.summary["vehicles"]["on_road"] > 0
    assert found["rsu1 saw"] > 0 == found["server saw"]
    assert {(heard.fate, heard.latency_us, heard.distance_cm) for heard in wired(tmp_path)} == {
        ("delivered", 40_000, None)
    }


def test_a_log_line_has_its_node_and_time(tmp_path):
    run(check_in(), placement="inline", out=tmp_path)
    events = [event for chunk in Journal(tmp_path).chunks() for event in chunk.events]
    first = next(event for event in events if event.kind == "log")
    entered_us = next(event.time_us for event in events if event.node == first.node)
    assert first.detail == "welcomed as number 1"
    assert 0 < first.time_us - entered_us <= 200_000


@pytest.mark.parametrize(
    "values",
    [
        {"backhaul.loss": 1},
        {"faults": [{"kind": "blackout", "link": "backhaul"}]},
        {"faults": [{"kind": "drop", "type": "Hello", "link": "backhaul"}]},
        {"faults": [{"kind": "partition", "node": "server"}]},
        {"faults": [{"kind": "kill", "node": "rsu"}]},
    ],
)
def test_nobody_is_answered_when_the_way_to_the_server_is_cut(values):
    assert "welcomed" not in counts(check_in(values))


def test_faults_of_the_radio_spare_the_backhaul(tmp_path):
    after = {"type": "Hello", "receiver": "server"}
    faults = [{"kind": "blackout", "after": after}, {"kind": "radio", "loss": 1, "after": after}]
    run(check_in(faults=faults), placement="inline", out=tmp_path)
    assert [heard.fate for heard in wired(tmp_path)] == ["delivered", "delivered"]


def test_a_restarted_server_serves_again():
    assert counts(check_in(faults=[{"kind": "kill", "node": "server", "duration": 9}]))["welcomed"] > 0


def test_the_backhaul_joins_supervisors():
    class Reporter(SupervisorAgent):
        def act(self, sight, inbox):
            action = Action(counts={"answers": len(inbox)})
            if sight.now_s == 0:
                action.send("server", Hello(self.node.id), wired=True)
            return action

    class Reporting(Protocol):
        vehicle, supervisor, messages = registry.find("priority").vehicle, Reporter, (Hello, Welcome)

    class Answerer(RoadsideApp):
        def act(self, sight, inbox):
            action = Action()
            for mail in inbox:
                action.send(mail.sender, Welcome(len(self.node.backhaul)), wired=True)
            return action

    class Answering(App):
        roadside, messages, listens_to = Answerer, (Welcome,), (Hello,)

    rsus = [{"id": "server", "apps": [Answering]}]
    assert counts(Scenario.load("crossroads", protocol=Reporting, rsus=rsus, stop_at=1))["answers"] == 1


def test_all_placements_give_one_digest_and_each_unit_has_a_process():
    faults = [{"kind": "restart", "node": "rsu1", "at": 6}]
    scenario = check_in({"backhaul.loss": 0.3, "backhaul.jitter": "4ms"}, faults=faults)
    inline, packed = run(scenario, placement="inline"), run(scenario, placement="packed", hosts=2)
    process = run(scenario, placement="process")
    assert inline.digest == packed.digest == process.digest
    assert process.summary["processes"]["started"] >= process.summary["vehicles"]["on_road"] + 3


def test_a_saved_scenario_keeps_its_apps(tmp_path):
    first = run(check_in({"equipped.CheckIn.share": "50%"}), placement="inline", out=tmp_path)
    assert run(tmp_path / "scenario.toml", placement="inline").digest == first.digest


def test_a_remote_host_is_sent_the_file_of_an_app(tmp_path):
    scenario = check_in()
    sent = HostBundle.of(prepare(scenario, "packed").nodes, scenario.files, "packed", 10.0, 1)
    nodes = HostBundle.unpacked(sent.packed(), tmp_path).nodes
    (name,) = Protocols(nodes).apps
    assert name.startswith(str(tmp_path))
    assert nodes.apps.on_rsus["server"] == nodes.apps.of_vehicle("v1", 1) == [name]


@pytest.mark.parametrize(
    ("rsus", "complaint"),
    [
        ([{"id": "a", "x": 1}], "both `x` and `y`"),
        ([{"id": "a"}, {"id": "a"}], r"rsus\[1\].id: a is listed twice"),
        ([{"id": "v1"}], "id of a vehicle"),
        ([{"id": "a*"}], "cannot be an id"),
        ([{"id": "a", "apps": ["glosa"]}], "no `roadside` side"),
        ([{"id": "a", "apps": ["glossa"]}], "did you mean 'glosa'"),
    ],
)
def test_a_bad_roadside_unit_is_refused(rsus, complaint):
    with pytest.raises(InputError, match=complaint):
        prepare(Scenario.load("crossroads", rsus=rsus), "inline")


def test_a_unit_far_from_every_road_is_warned_of():
    with pytest.warns(UserWarning, match="far is 4,8.. m from the nearest lane"):
        prepare(Scenario.load("crossroads", rsus=[{"id": "far", "x": 5000, "y": 0, "apps": [CheckIn]}]), "inline")


def test_a_hunt_strikes_roadside_units(fleet):
    base, ranges = check_in(stop_at=None).to_dict(), Ranges(3, (), ())
    faults = [fault for seed in range(1, 9) for fault in ranges.draw(base, seed)["faults"]]
    assert {"rsu1", "server"} <= {str(fault.get("node")) for fault in faults}
    assert fleet.hunt("crossroads", CHECK_IN, protocol="priority", runs=2).summary["faults_fired"] > 0


def test_the_harness_runs_both_sides_of_an_app():
    harness = Harness(CheckIn)
    car = harness.add_vehicle("car", "south-in", "north-out")
    harness.add_rsu("rsu1", 20, 20)
    harness.add_rsu("server")
    harness.run(1)
    assert car.agent.welcomed
