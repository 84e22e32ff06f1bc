import pickle

import numpy as np
import pandas as pd
import pytest

from roadtalk.launch import InputError, Remote, Scenario, export, run

TABLES = ("vehicles", "trajectories", "messages", "events")


@pytest.fixture(scope="module")
def scenario():
    return Scenario.load("crossroads", {"traffic.rate": 900}, duration=8, drain=20)


@pytest.fixture(scope="module")
def result(scenario, tmp_path_factory):
    return run(scenario, placement="inline", out=tmp_path_factory.mktemp("run"))


def test_the_tables_are_those_of_the_exported_files(result):
    frames = {name: pd.DataFrame(getattr(result, name)) for name in TABLES}
    assert not (result.folder / "events.csv").exists()
    export(result.folder)
    for name, frame in frames.items():
        written = pd.read_csv(result.folder / f"{name}.csv")
        assert (list(frame), len(frame)) == (list(written), len(written))
        assert len(frame)
        numbers = frame.select_dtypes("number")
        assert numbers.to_numpy() == pytest.approx(written[list(numbers)].to_numpy(float), nan_ok=True)


def test_a_run_with_no_folder_gives_the_same_tables(scenario, result):
    unsaved = pickle.loads(pickle.dumps(run(scenario, placement="inline")))
    assert pd.DataFrame(unsaved.trajectories).equals(pd.DataFrame(result.trajectories))
    assert unsaved.folder is None


def test_a_steered_run_with_no_folder_says_what_to_do(scenario):
    steered = run(scenario.replace(duration=1, drain=0), placement="inline", remote=Remote())
    with pytest.raises(InputError, match="give `out`"):
        _ = steered.events


def test_acceleration_and_lane_position_follow_the_motion(result):
    trips = pd.DataFrame(result.vehicles).set_index("vehicle")
    for vehicle, rows in pd.DataFrame(result.trajectories).groupby("vehicle"):
        assert -rows.accel_mps2.min() == pytest.approx(trips.max_decel_mps2[vehicle], abs=0.01)
        on_one_lane = (rows.lane == rows.lane.shift()).to_numpy()[1:]
        driven_m = (rows.speed_mps.rolling(2).mean() * 0.1).to_numpy()[1:]
        assert np.diff(rows.lane_position_m)[on_one_lane] == pytest.approx(driven_m[on_one_lane], abs=0.1)


def test_each_emergency_brake_is_an_event(tmp_path):
    scenario = Scenario.load("crossroads", {"traffic.rate": 1500}, protocol="none", duration=10, drain=15)
    result = run(scenario, placement="inline", out=tmp_path)
    brakes = pd.DataFrame(result.events).query("kind == 'emergency_brake'")
    counted = pd.DataFrame(result.vehicles).query("emergency_brakes > 0").set_index("vehicle").emergency_brakes
    assert len(brakes) == result.summary["emergency_brakes"] > 0
    assert brakes.node.value_counts().to_dict() == counted.to_dict()
