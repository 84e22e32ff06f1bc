import pytest

from roadtalk.launch import InputError
from roadtalk.world.demand.schedules import Spawn, read_schedule
from roadtalk.world.vehicles import BUILT_IN_TYPES

EXPECTED = [Spawn(0.5, "SUV"), Spawn(1206.25, "van")]
JSON = '[{"specName": "van", "spawnTime": 1206.25},\n {"specName": "SUV", "spawnTime": 0.5}]'
CSV = "time_s,type\n0.5,SUV\n1206.25,van\n"


def read(tmp_path, data, name="schedule.csv", most=100):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return read_schedule(tmp_path / name, BUILT_IN_TYPES, ["left", "straight"], most)


@pytest.mark.parametrize("text", [JSON, CSV])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, text, encoding, newline):
    assert read(tmp_path, text.replace("\n", newline).encode(encoding), "schedule.txt") == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "spawnTime;specName\n0,5;SUV\n1206,25;van\n",
        "sep=;\nMy schedule\n\nType;Time (s);Note\n suv ;0,5;first\n;;\nvan;1.206,25;\n",
        'time_s,type\n"0,5",SUV\n"1,206.25",van\n',
        "time\ttype\n500ms\tSUV\ntime\ttype\n1206.25\tvan",
    ],
)
def test_it_reads_what_spreadsheets_write(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"specName": "SUV", "spawnTime": 1}', "broken JSON at line 1"),
        ('[{"specName": "SUV", "spawnTime": NaN}]', "item 1: 'NaN' is not a number"),
        ('[{"specName": "SUB", "spawnTime": 1}]', "did you mean 'SUV'"),
        ('[{"specName": "SUV"}]', "spawnTime .* is missing"),
        ('[{"spawnTime": 1}]', "specName .* is missing"),
        ("time_s,type\n#N/A,car\n", "line 2: '#N/A' is not a number"),
        ("[" * 100_000, "nested too deeply"),
        ("time_s,type\n-1,car\n", "line 2: the time '-1' must be 0 or more"),
        ("time_s,type\n0,5,car\n", "line 2: more cells than columns"),
        ("time_s,type,turn\n1,car,right\n", "line 2: unknown turn 'right'"),
        ("when,what\n1,car\n", "no header row"),
        ("time_s\n" + "1\n" * 101, "more than the limit of 100"),
    ],
    ids=range(12),
)
def test_a_bad_schedule_is_refused_with_its_file_and_its_row(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"schedule.csv: .*{cause}"):
        read(tmp_path, text)
