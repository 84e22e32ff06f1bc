import re
import warnings

import pytest

from roadtalk.launch import InputError, Scenario, make_keys, report, run
from roadtalk.launch.cluster.certificates import host_keys
from roadtalk.launch.scenario.build import prepare
from roadtalk.launch.scenario.loader import parse_setting


def load(source, *settings):
    return Scenario.load(source, dict(map(parse_setting, settings)), duration=10)


@pytest.mark.parametrize(
    ("written", "ids"),
    [("j2-2", ["j2-2"]), ("[j2-2, a]", ["j2-2", "a"]), ('["a,b"]', ["a,b"]), ("[7, 8]", ["7", "8"]), ("7", ["7"])],
)
def test_a_list_of_ids_is_read_as_a_shell_passes_it_on(written, ids):
    assert load("grid", f"focus.junctions={written}").keys.focus.junctions == ids


def test_the_shares_of_the_surroundings_take_percentages():
    surroundings = load("grid", "surroundings.capacity=50%", "surroundings.min_speed=25%").keys.surroundings
    assert (surroundings.capacity, surroundings.min_speed) == (0.5, 0.25)


@pytest.mark.parametrize(
    ("setting", "remark"),
    [
        ("surroundings.capacity=0.5", "need surroundings.model"),
        ("focus.junctions=j1", "changes nothing without"),
        ("focus.radius=60", "focus.radius needs"),
        ("settings.p2p.stale_after=3", "p2p does not run"),
    ],
)
def test_a_key_that_would_do_nothing_gets_a_warning(setting, remark):
    with pytest.warns(UserWarning, match=remark):
        prepare(load("crossroads", setting), "inline")


def test_keys_that_all_have_work_get_none():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepare(load("crossroads", "focus.junctions=j1", "physics.model=bicycle"), "inline")
    assert caught == []


def test_the_report_has_what_the_protocols_count_and_a_row_for_each(tmp_path):
    scenario = load("narrowing-2-1", "protocol=mobil", "lane_shares.p2p=50%", "traffic.interval=2", "drain=5")
    summary = run(scenario, placement="inline", out=tmp_path / "run").summary
    report(tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    name, count = next(iter(summary["counts"].items()))
    assert f"{name.replace('_', ' ')} {count}" in page
    assert all(protocol in page.partition("By lane protocol")[2] for protocol in ("mobil", "p2p"))


def test_a_host_that_is_given_the_runs_keys_is_told_which_are_its_own(tmp_path):
    (own,) = make_keys(tmp_path / "keys", ["far"])
    with pytest.raises(InputError, match=re.escape(str(own))):
        host_keys(tmp_path / "keys")
