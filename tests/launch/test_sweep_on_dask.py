import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from roadtalk.launch import InputError, sweep
from roadtalk.launch.explore import explore
from support.planted_suite import BUGS, TINY
from support.sweeps import (
    HELD_SEED,
    SEEDS,
    dask_cluster,
    held_run,
    started,
    undisturbed_digests,
    write_experiment,
)

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    with dask_cluster(tmp_path, workers=2) as running:
        yield running


@pytest.mark.filterwarnings("ignore:the scheduler .* has no workers yet")
def test_a_cluster_is_sent_the_files_survives_losing_a_worker_and_gives_the_same_digests(tmp_path, cluster):
    address, _, workers = cluster
    scenario = write_experiment(tmp_path / "local")
    (tmp_path / "gate").touch()

    def disturb():
        try:
            _, _, worker, _ = held_run(tmp_path)
            shutil.rmtree(scenario.parent)
            workers[worker].kill()
            workers[worker].wait()
        finally:
            (tmp_path / "gate").unlink()

    expected = undisturbed_digests()
    with ThreadPoolExecutor() as thread:
        disturbing = thread.submit(disturb)
        result = sweep(scenario, seeds=SEEDS, cluster=address, progress=False)
        disturbing.result()
    assert [row["digest"] for row in result.runs] == expected
    assert len({worker for seed, _, worker, _ in started(tmp_path) if seed == HELD_SEED}) == 2
    assert all(file.is_relative_to((tmp_path / "remote").resolve()) for *_, file in started(tmp_path))
    assert not started(tmp_path)[-1][3].exists()


def test_an_address_that_is_none_is_bad_input():
    with pytest.raises(InputError, match="no Dask scheduler"):
        sweep("merge", cluster="tcp://127.0.0.1:port", progress=False)


@pytest.mark.filterwarnings("ignore:the scheduler .* has no workers yet")
def test_an_exploration_on_a_cluster_finds_what_it_finds_here(tmp_path):
    scenario = BUGS["TurnsAskOnce"].scenario("TurnsAskOnce", tmp_path).replace(TINY)
    with dask_cluster(tmp_path, workers=1) as (address, _, _):
        remote = explore(scenario, out=tmp_path / "there", cluster=address).summary
    assert remote["failures"] == explore(scenario, out=tmp_path / "here", jobs=1).summary["failures"] != []
