"""Tracks through noise and dropouts, and their matching with radio ids."""

import math
from statistics import mean

import pytest

from roadtalk.protocols import Lights, Seen, SensorSettings
from roadtalk.protocols.toolkit.tracking import PositionBeacon, Tracker
from roadtalk.world.physics.sensors import Flaws

STEP_S = 0.1
ANONYMOUS = SensorSettings(identities=False)


def body(name, at_m, speed_mps=10.0, lane=0, lights=0):
    return Seen(name, at_m, 0.0, 0.0, speed_mps, 4.5, 1.8, lane, at_m, -1, int(lights))


def followed(truth, steps, **settings):
    """Each step's true body with its track, from when the tracker has settled."""
    sensors = SensorSettings(**settings)
    flaws, tracker, pairs = Flaws(sensors, None, seed=1), Tracker(sensors, STEP_S), []
    for step in range(steps):
        true = truth(step * STEP_S)
        tracker.update(step * STEP_S, flaws.blur("me", None, [true], step))
        if tracker.settled:
            pairs.append((true, *tracker.bodies("tracked")))
    return pairs


def surging(time_s):
    """Between 2 and 18 m/s, at up to 4 m/s²."""
    return body("a", 10 * time_s - 16 * math.cos(time_s / 2), 10 + 8 * math.sin(time_s / 2))


@pytest.mark.parametrize(("dropout", "frames"), [(0, 1), (1e-9, 1), (0.1, 6), (0.2, 9), (0.6, 28), (0.9, 30), (1, 30)])
def test_frames_to_detect_leave_one_chance_in_a_million(dropout, frames):
    assert SensorSettings(dropout=dropout).frames_to_detect == frames


def test_a_track_is_never_lost_and_stays_within_its_stated_error():
    pairs = followed(surging, 3000, noise=0.5, speed_noise=0.5, dropout=0.2)
    assert len(pairs) == 3000 - 8
    assert mean(abs(track.lane_m - true.lane_m) <= track.error_m for true, track in pairs) > 0.99
    assert mean(abs(track.speed_mps - true.speed_mps) <= track.error_mps for true, track in pairs) > 0.99
    assert math.sqrt(mean((track.lane_m - true.lane_m) ** 2 for true, track in pairs)) < 0.25


def test_a_vehicle_that_waits_at_its_hold_point_is_tracked_as_standing_short_of_it():
    pairs = followed(lambda _: body("a", -0.2, 0.0, lights=Lights.BRAKE), 600, noise=0.5, speed_noise=0.5)[50:]
    assert {track.speed_mps for _, track in pairs} == {0.0}
    assert mean(track.lane_m < 0 for _, track in pairs) > 0.99


def test_a_missing_body_coasts_with_growing_error_until_it_must_have_left():
    tracker, coasted = Tracker(SensorSettings(dropout=0.1), STEP_S), []
    tracker.update(0.0, [body("a", 0.0)])
    for step in range(1, 10):
        tracker.update(step * STEP_S, [])
        coasted += tracker.bodies("tracked")
    assert [track.lane_m for track in coasted] == pytest.approx([1, 2, 3, 4, 5])
    assert [track.error_m for track in coasted] == pytest.approx([4 * track.age_s**2 for track in coasted])


def test_a_gap_in_the_frames_unsettles_the_tracker():
    tracker, settled = Tracker(SensorSettings(dropout=0.01), STEP_S), []
    for time_s in (0.0, 0.1, 0.2, 0.3, 5.0, 5.1, 5.2):
        tracker.update(time_s, [])
        settled.append(tracker.settled)
    assert settled == [False, False, True, True, False, False, True]


def watching_a_column(steps=60):
    """Two cars 7 m apart at 10 m/s, and a third abreast of the first."""
    tracker = Tracker(ANONYMOUS, STEP_S)
    for step in range(steps + 1):
        tracker.update(step * STEP_S, [body("#1", step), body("#2", step - 7), body("#3", step, lane=1)])
    return tracker


@pytest.mark.parametrize(
    ("sensed_s", "lane", "lane_m", "ids"),
    [
        pytest.param(6.0, 0, 60, ["v9", "#2", "#3"], id="just sent"),
        pytest.param(6.0, 1, 60, ["#1", "#2", "v9"], id="the one abreast"),
        pytest.param(1.0, 0, 3, ["#1", "v9", "#3"], id="5 s late"),
        pytest.param(5.1, 0, 43, ["#1", "v9", "#3"], id="clocks 0.1 s apart"),
        pytest.param(6.0, 0, 67, ["#1", "#2", "#3"], id="from one that is not sensed"),
        pytest.param(-3.0, 0, 0, ["#1", "#2", "#3"], id="from before the first frame"),
        pytest.param(math.nan, 0, math.nan, ["#1", "#2", "#3"], id="nonsense"),
    ],
)
def test_a_beacon_names_only_the_track_that_was_where_it_says(sensed_s, lane, lane_m, ids):
    tracker = watching_a_column()
    tracker.identify("v9", PositionBeacon(sensed_s, lane, lane_m, 4.5), sensed_s)
    assert [seen.id for seen in tracker.bodies("identified")] == ids
    assert [seen.identified for seen in tracker.bodies("identified")] == [name == "v9" for name in ids]
    assert [seen.track_id for seen in tracker.bodies("identified")] == ["#1", "#2", "#3"]
    assert [seen.id for seen in tracker.bodies("tracked")] == ["#1", "#2", "#3"]


@pytest.mark.parametrize(
    ("noise_m", "frame"),
    [(0.0, [body("#1", 0, 30), body("#2", -8, 30)]), (3.0, [body("#1", -4)])],
    ids=["two fit", "too uncertain"],
)
def test_a_doubtful_match_is_not_made(noise_m, frame):
    tracker = Tracker(SensorSettings(identities=False, noise=noise_m), STEP_S)
    tracker.update(0.0, frame)
    tracker.identify("v9", PositionBeacon(0.0, 0, -4, 4.5), 0.0)
    assert not any(seen.identified for seen in tracker.bodies("identified"))
