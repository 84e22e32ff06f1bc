import re
import shutil

import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.batch.jobs import Job, perform
from roadtalk.protocols.learned.features import FEATURES, Situation
from roadtalk.protocols.learned.table import Row, ValueTable
from roadtalk.world.layouts.highway import Highway, Narrowing
from support.runs import SAMPLES, assert_safe_and_drained, summary_of
from support.scripted_lanes import Bench, Put

SAMPLE = SAMPLES / "learned-table-1.toml"
SHORT = {"duration": 10, "traffic.interval": 3, "road.length": 300, "road.length_after": 50, "protocol": "learned"}


def with_table(table):
    return Scenario.load("narrowing-2-1", {**SHORT, "settings.learned.table": table})


def table_of(source):
    return with_table(source).settings["learned"].table


def shipped():
    return Scenario.load("highway", protocol="learned").settings["learned"].table


def always(values):
    return ValueTable.of([Row(0, 0, values)])


def bits(*holding):
    return Situation(*(name in holding for name in FEATURES)).bits


class Watching(ValueTable, frozen=True):
    """Keeps the features of the situations that it is asked about."""

    def values(self, bits):
        self.__dict__.setdefault("asked", []).append({name for at, name in enumerate(FEATURES) if bits >> at & 1})
        return super().values(bits)


@pytest.mark.parametrize(
    ("own", "other", "expected"),
    [
        (Put("car", 0, 100, 36), Put("truck", 0, 200, 25), "fast ahead_near ahead_slow ahead_heavy"),
        (Put("car", 0, 100, 20), Put("car", 0, 120, 35), "ahead_near ahead_close"),
        (Put("car", 0, 100, 20), Put("car", 1, 99, 20), "side_level side_behind_close side_behind_closing"),
        (Put("car", 0, 200, 1), Put("car", 1, 100, 30), "crawling slow side_behind_closing"),
        (Put("car", 0, 100, 30), Put("car", 1, 160, 10), "side_ahead_closing side_ahead_slow"),
        (Put("car", 0, 100, 30), Put("car", 2, 110, 30), "beyond_close"),
        (Put("car", 2, 600, 30), Put("car", 0, 10, 30), "ends side_leads_on"),
        (Put("car", 2, 900, 15), Put("car", 0, 10, 30), "slow ends ends_soon side_leads_on"),
    ],
)
def test_the_features_keep_their_meaning(own, other, expected):
    table = Watching.of([])
    Bench(Narrowing(lanes=3).build(), "learned", {"own": own, "other": other}, table=table).run(0.1)
    assert table.asked[0] == {"side", *expected.split()}


def test_an_empty_table_neither_accelerates_nor_leaves_a_lane_that_ends():
    bench = Bench(Narrowing(length=150).build(), "learned", {"a": Put("car", 1, 20, 10)}, table=ValueTable.of([])).run(
        20
    )
    assert (bench.changes, bench.of("a", "peak_speed_mps"), bench.of("a", "speed_mps")) == ([], 10, 0)


def test_nothing_but_the_table_keeps_it_from_changing_into_another_vehicle():
    pair = {"a": Put("car", 0, 50, 20), "b": Put("car", 1, 50, 20)}
    assert Bench(Highway().build(), "learned", pair, table=always((0, 0, 0, 1))).run(4).collided
    assert not Bench(Highway().build(), "learned", pair, table=shipped()).run(4).changes


def test_the_shipped_table_overtakes_a_truck_and_leaves_a_lane_that_ends():
    pair = {"car": Put("car", 0, 20, 30), "truck": Put("truck", 0, 120, 25)}
    bench = Bench(Highway(length=1000).build(), "learned", pair, table=shipped()).assert_all_through()
    assert bench.arrived == ["car", "truck"]
    for ending, lane, side in (("left", 1, -1), ("right", 0, 1)):
        site = Narrowing(length=600, length_after=50, ending=ending).build()
        bench = Bench(site, "learned", {"car": Put("car", lane, 20, 20)}, table=shipped()).assert_all_through()
        assert [change[2] for change in bench.changes] == [side]


def test_it_gets_through_a_junction():
    assert_safe_and_drained(summary_of("crossroads", {"road.lanes": 2}, protocol="learned", duration=8))


def test_a_stored_table_names_its_features_and_the_first_row_that_fits_counts():
    table = table_of(SAMPLE)
    assert table.values(bits("ends", "side_leads_on", "fast")) == (-3, -2, -4, -1.5)
    assert table.values(bits("ends")) == (-1, -0.5, -2, -3)


def test_a_users_table_drives_and_travels_without_its_file(tmp_path):
    own = shutil.copy(SAMPLE, tmp_path / "own.toml")
    (tmp_path / "mine.toml").write_text('base = "narrowing-2-1"\nsettings.learned.table = "own.toml"')
    scenario = Scenario.load(tmp_path / "mine.toml", SHORT)
    job, result = Job.of(scenario), run(scenario, placement="inline", out=tmp_path / "run")
    own.unlink()
    assert result.summary["counts"]["manoeuvres_right"] > 0
    assert result.digest != summary_of("narrowing-2-1", SHORT)["digest"]
    assert run(tmp_path / "run" / "scenario.toml", placement="packed").digest == result.digest
    assert (job.files, perform(job).summary["digest"]) == ({}, result.digest)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_saved_on_windows_is_the_same(encoding, tmp_path):
    (tmp_path / "t.toml").write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    assert table_of(tmp_path / "t.toml") == table_of(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format = 1", "format = 2\nweights = []", "format: this roadtalk reads format 1, not 2; upgrade it"),
        ("format = 1", "format = 0", "format: this roadtalk reads format 1, not 0"),
        ("format = 1", "", "format: this key is required"),
        ('"ends"', '"end"', "features: unknown feature 'end'; did you mean 'ends'?"),
        ('"ends"', '"side_leads_on"', "features: side_leads_on is listed twice"),
        ('"11 ', '"1 ', "rows[0]: it must begin with a 1, 0 or - for each of the 2 features"),
        ('"-- ', '"-x ', "rows[1]: it must begin with"),
        (" -1.5", "", "rows[0]: it must end with 4 numbers"),
        ("-1.5", "-1,5", "rows[0]: it must end with 4 numbers"),
        ("-1.5", "nan", "rows[0]: it must end with 4 numbers"),
        ("rows = [", "rows = [" + '"-- 0 0 0 0",' * 5000, "rows: there are 5,002; the limit is 5,000"),
        (",\n]", "", "broken TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_table_is_refused_with_its_file_key_and_cause(old, new, complaint, tmp_path):
    (bad := tmp_path / "bad.toml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=re.escape(f"settings.learned.table: {bad}: {complaint}")):
        with_table(bad)


@pytest.mark.parametrize(("given", "complaint"), [("gone.toml", "cannot read it"), (3, "expected the path of a file")])
def test_a_table_that_is_no_file_is_refused(given, complaint):
    with pytest.raises(InputError, match=f"settings.learned.table: .*{complaint}"):
        with_table(given)
