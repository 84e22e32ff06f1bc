"""The four protocols with a supervisor, under slow radios, slow drivers, late vehicles and imperfect sensors."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from roadtalk.launch import run
from roadtalk.protocols import Conflict, Lights, Trajectory, VehicleType
from roadtalk.protocols.reservation import Reservation
from roadtalk.protocols.reservation import vehicle as reservation_vehicle
from roadtalk.protocols.reservation.messages import AskGeometry, Grant, Request
from roadtalk.protocols.tiles import clients
from roadtalk.protocols.toolkit import StateMachine
from roadtalk.protocols.toolkit.junction import Passage, negotiator
from roadtalk.protocols.toolkit.testing import Harness
from support.runs import assert_safe_and_drained, exported, staged, summary_of

SUPERVISED = ["reservation", "tiles", "queue", "polling"]
MEETING = {"south": ["0,car,straight", "2,van,left"], "east": ["0,car,straight"]}
PAGES = Path(__file__).parents[2] / "docs" / "protocols"


def meeting(folder, protocol, values, spawns=MEETING, out=None, **keys):
    values = {"road.arm_length": 50, "step": 0.2, **values}
    return run(
        staged(folder, spawns, "crossroads", values, protocol=protocol, **keys), placement="inline", out=out
    ).summary


@pytest.mark.parametrize("protocol", SUPERVISED)
def test_everybody_gets_through_at_the_highest_latency(tmp_path, protocol):
    assert_safe_and_drained(meeting(tmp_path, protocol, {"radio.latency": 10}))


@pytest.mark.parametrize("protocol", SUPERVISED)
def test_everybody_gets_through_when_sensors_tell_no_identities(tmp_path, protocol):
    values = {"sensors.identities": False, "sensors.noise": 0.5, "sensors.speed_noise": 0.5, "sensors.dropout": 0.2}
    summary = meeting(tmp_path, protocol, values)
    assert_safe_and_drained(summary)
    assert summary["delay_s"]["max"] < 25


def test_a_crawler_finishes_its_passage_although_its_node_is_dead(tmp_path):
    """It needs a minute, which is longer than both the horizon and the life of a command."""
    values = {"road.arm_length": 40, "road.speed_limit": 2, "traffic.limit_share": 0.2, "road.lanes": 2}
    kill = {"kind": "kill", "node": "v1", "at": 90, "duration": 90}
    spawns = {"south": ["0,car,straight"], "east": ["90,car,straight"]}
    assert_safe_and_drained(meeting(tmp_path, "tiles", values, spawns, tmp_path / "run", faults=[kill], drain=400))
    inside = [row for row in exported(tmp_path / "run", "trajectories") if ">north" in row["lane"]]
    assert float(inside[-1]["time_s"]) > kill["at"] + 40
    assert not any(int(row["lights"]) & Lights.HAZARD for row in inside)


def test_a_passage_may_last_longer_than_a_trajectory_does_at_the_usual_interval():
    harness = Harness(Reservation, kind=VehicleType(max_speed=1), corner_radius=100, arm_length=200)
    harness.add_supervisor()
    car = harness.add_vehicle("v1", "north-in", "south-out")
    car.place(to_hold_m=0.2)
    harness.run(0.6)
    assert car.command.openings
    assert car.command.trajectory.time_at(car.crossing.clear_m) == pytest.approx(212, abs=2)


def test_a_stream_of_slow_drivers_keeps_its_plans_through_a_merge():
    """Plans that ended too close behind a slow driver let a queue grow back into the merge."""
    road = {"road.speed_limit": 6, "road.lead_in": 40, "road.lead_out": 60}
    values = {**road, "traffic.rate": 1200, "traffic.limit_share_spread": 0.3, "radio.loss": 0}
    summary = summary_of("merge", values, protocol="reservation", duration=30, step=0.2)
    assert_safe_and_drained(summary)
    assert summary["messages"]["by_type"]["Grant"] <= 1.5 * summary["vehicles"]["arrived"]


def test_a_follower_in_a_merge_stops_for_a_late_vehicle_that_is_not_yet_on_the_shared_lane():
    harness = Harness(Reservation, layout="merge", angle=5)
    follower, late = harness.add_vehicle("v1", "merge", "out"), harness.add_vehicle("v2", "target", "out", agent=False)
    merge = harness.junction.conflicts[follower.crossing.sweep][late.crossing.sweep]
    follower.place(odometer_m=follower.crossing.origin_m + merge.joined_m - 15, speed_mps=3)
    late.place(odometer_m=late.crossing.origin_m + merge.other_joined_m - 1)
    assert merge.start_m < merge.joined_m - 15
    follower.wake([replace(late.body, lights=int(Lights.HAZARD))])
    gap_m = follower.crossing.origin_m + merge.joined_m - 1 - late.body.length_m - follower.command.stop_at_m
    assert 0.5 < gap_m < 2


@pytest.mark.parametrize(("late_to_hold_m", "stops"), [(6, False), (-12, True)])
def test_a_vehicle_waits_for_a_late_one_from_its_own_lane_only_if_that_is_ahead(monkeypatch, late_to_hold_m, stops):
    """A way has a conflict with itself where a long body swings over the lane behind it."""
    harness = Harness(Reservation)
    car, late = (harness.add_vehicle(name, "south-in", "north-out", agent=name == "v1") for name in ("v1", "v2"))
    sweep = car.crossing.sweep
    monkeypatch.setitem(harness.junction.conflicts[sweep], sweep, Conflict(5, 15, 5, 15, merging=False))
    car.place(to_hold_m=-1)
    late.place(to_hold_m=late_to_hold_m)
    command = car.wake([replace(late.body, lights=int(Lights.HAZARD))]).command
    assert (command is not None and command.stop_at_m == car.crossing.origin_m + 5) == stops


def test_a_junior_may_fill_a_gap_but_not_add_to_the_wait_of_a_senior():
    harness = Harness(Reservation)
    supervisor = harness.add_supervisor()
    ways = {"senior": ("north-in", "south-out"), "east": ("east-in", "west-out"), "west": ("west-in", "east-out")}
    crossings = {name: harness.add_vehicle(name, *roads, agent=False).crossing for name, roads in ways.items()}

    def is_granted(name, version, entry_s):
        motion = Trajectory(entry_s, 0.0, 0.2, (1000,) * 25)
        passage = Passage(name, version, crossings[name].movement.index, 4.5, motion)
        supervisor.receive(name, Request(passage, None, None, 0.0))
        return supervisor.wake().outbox == [(name, Grant(version))]

    assert is_granted("east", 1, 20.0)
    supervisor.receive("senior", AskGeometry(1, crossings["senior"].sweep, None, None, 0.0, wanting_s=-60.0))
    supervisor.wake()
    assert not is_granted("west", 1, 24.0)
    assert is_granted("west", 2, 5.0)


@pytest.mark.parametrize(
    ("page", "module"), [("reservation", negotiator), ("reservation", reservation_vehicle), ("tiles", clients)]
)
def test_the_diagram_on_a_page_is_the_table_in_the_code(page, module):
    diagram = StateMachine(module.TRANSITIONS, next(iter(module.State))).mermaid()
    assert f"```mermaid\n{diagram}\n```" in (PAGES / f"{page}.md").read_text(encoding="utf-8")
