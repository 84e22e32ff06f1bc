"""Whole runs with vehicles that steer, lag and slide."""

import numpy as np
import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build_world import stage
from roadtalk.results.journal.stream import Journal
from roadtalk.results.report.reading import Recording
from roadtalk.results.report.run import compose
from support.runs import assert_safe_and_drained, command_line, staged

SHORT_ARMS = {"road.arm_length": 70}
RIVALS = {"north": ["0,bus,left", "3,car,right"], "east": ["0,car,left"], "south": ["0.5,van,straight"]}
both_models = pytest.mark.parametrize("model", ["bicycle", "pacejka"])


def driven(folder, spawns, model, values=None, protocol="reservation"):
    """The summary, and each vehicle's track as the journal has it."""
    folder.mkdir(exist_ok=True)
    scenario = staged(folder, spawns, "crossroads", {**SHORT_ARMS, "physics.model": model, **(values or {})})
    summary = run(scenario.replace(protocol=protocol), placement="inline", out=folder / "run").summary
    return summary, Recording(Journal(folder / "run")).tracks(0, np.inf)


def rear_slip_rad(track):
    """In each step, the angle between the heading and the way that the rear axle goes."""
    facing = np.exp(1j * track.heading_rad.astype(float))
    moves = np.diff(track.place_m - 0.3 * track.body.length_m * facing)
    return np.where(np.abs(moves) > 0.2, np.abs(np.angle(moves / (facing[1:] + facing[:-1]))), 0)


@pytest.mark.parametrize(("model", "protocol"), [("bicycle", "claim-ack"), ("pacejka", "reservation")])
def test_on_a_dry_road_vehicles_keep_within_the_margins(tmp_path, model, protocol):
    summary, _ = driven(tmp_path, RIVALS, model, {"radio.loss": 0.3}, protocol)
    assert_safe_and_drained(summary)
    tracking = summary["tracking"]
    assert 0 < tracking["lateral_m"]["rms"] < tracking["lateral_m"]["max"] < 0.1
    assert 0 < tracking["along_m"]["max"] < 0.5
    assert tracking["vehicle_s"] == pytest.approx(summary["vehicle_s"], abs=0.5)


def test_the_journal_has_a_rear_axle_that_rolls_and_not_one_that_is_put_on_the_path(tmp_path):
    slips = {m: rear_slip_rad(driven(tmp_path / m, {"north": ["0,bus,right"]}, m)[1][0]) for m in ("path", "bicycle")}
    assert slips["bicycle"].max() < 0.01 < 0.2 < slips["path"].max()


def test_hold_points_make_room_for_a_trailing_rear_axle():
    def hold_m(model):
        values = {"physics.model": model, "traffic.mix": {"bus": 1}, "duration": 1}
        return stage(Scenario.load("t-junction", values)).road.junctions["j1"].movements[0].hold_m

    assert hold_m("bicycle") < hold_m("path") - 1


@both_models
def test_on_ice_a_car_slides_past_its_hold_point_and_crashes(tmp_path, model):
    spawns = {"north": ["0,car,straight"], "east": ["0.2,car,straight"]}
    values = {"radio.loss": 1, "drain": 12}
    assert driven(tmp_path / "dry", spawns, model, values)[0]["collisions"] == 0
    assert driven(tmp_path / "ice", spawns, model, {**values, "physics.friction": 0.05})[0]["collisions"] == 1


@both_models
def test_a_car_that_slides_off_its_turn_finds_its_way_back(tmp_path, model):
    summary, (track,) = driven(tmp_path, {"north": ["0,car,right"]}, model, {"physics.friction": 0.15}, "none")
    assert summary["tracking"]["lateral_m"]["max"] > 3
    assert summary["vehicles"]["arrived"] == 1
    assert track.place_m[-1].imag == pytest.approx(1.75, abs=0.1)
    assert summary["max_decel_mps2"] < 0.15 * 9.81 * 1.3


@both_models
def test_there_is_no_jump_at_the_border_of_the_focus_even_in_a_turn(tmp_path, model):
    focus = {"focus.junctions": ["j1"], "focus.radius": 9}
    summary, (track,) = driven(tmp_path, {"north": ["0,bus,left"]}, model, focus)
    assert 2 < summary["tracking"]["vehicle_s"] < summary["vehicle_s"] - 5
    nose = track.place_m + 6 * np.exp(1j * track.heading_rad.astype(float))
    # A jump would stand out from the 4 cm by which 4 m/s² changes one step's motion.
    assert np.abs(np.diff(track.place_m, 2)).max() < 0.1
    assert np.abs(np.diff(nose, 2)).max() < 0.1
    assert np.abs(np.diff(track.speed_mps)).max() < 0.4


def test_the_focus_follows_a_chosen_vehicle(tmp_path):
    spawns = {"north": ["0,car,straight"], "south": ["0,car,straight"]}
    summary, _ = driven(tmp_path, spawns, "bicycle", {"focus.vehicles": ["v1"], "focus.radius": 14})
    # All of the one, and the other for the 27 m in which they pass each other.
    assert summary["tracking"]["vehicle_s"] == pytest.approx(summary["vehicle_s"] / 2 + 1, abs=0.3)


def test_lanes_are_changed_round_an_obstacle():
    values = {"physics.model": "pacejka", "road.length": 300, "road.obstacle_at": 150, "duration": 15}
    summary = run(Scenario.load("obstruction", values), placement="inline").summary
    assert_safe_and_drained(summary)
    assert 0.01 < summary["tracking"]["lateral_m"]["max"] < 0.5
    assert summary["tracking"]["along_m"]["max"] is None


def test_the_digest_is_the_same_in_every_placement(tmp_path):
    values = {**SHORT_ARMS, "physics.model": "pacejka", "focus.junctions": ["j1"], "focus.radius": 30}
    scenario = staged(tmp_path, RIVALS, "crossroads", values, protocol="reservation")
    inline, *others = (run(scenario, placement=placement).summary for placement in ("inline", "process", "packed"))
    assert [(other["digest"], other["tracking"]) for other in others] == [(inline["digest"], inline["tracking"])] * 2


def test_the_terminal_and_the_report_give_the_error(tmp_path):
    settings = "--set", "physics.model=bicycle", "--set", "road.arm_length=70", "--duration", 10
    code, out, _ = command_line("run", "crossroads", "--placement", "inline", *settings, "--out", tmp_path / "run")
    assert code == 0
    assert all(text in out for text in ("bicycle, friction 1", "Lateral error", "Along error"))
    page = compose(tmp_path / "run")
    (section,) = (section for section in page.sections if section.title == "Tracking error")
    assert f"max {section.table.rows[0][2]} m" in out
    assert page.facts["Physics"] == "bicycle, friction 1"


def test_friction_without_a_model_is_warned_of():
    with pytest.warns(UserWarning, match="set physics.model"):
        summary = run(Scenario.load("crossroads", {"physics.friction": 0.1}, duration=0.1), placement="inline").summary
    assert "tracking" not in summary
