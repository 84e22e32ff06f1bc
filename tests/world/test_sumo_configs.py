"""Configs are read as SUMO saves them and as people write them."""

import pytest

from roadtalk.launch import InputError
from support.sumo_files import world_of, write_case

TRIP = '<trip id="x" depart="5" from="a" to="b"/>'


def config_with(folder, options, routes="demand.rou.xml"):
    path = write_case(folder, TRIP)
    (folder / "demand.rou.xml").rename(folder / routes)
    path.write_text(f'<sumoConfiguration><n v="map.net.xml"/>{options}</sumoConfiguration>', encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("my%20routes.xml", "my routes.xml"),
        ("my routes.xml", "my routes.xml"),
        ("a%3bb%25.xml", "a;b%.xml"),
        ("really%20.xml", "really%20.xml"),
        ("${FOLDER}/r.xml", "r.xml"),
        ("${UNSET}r.xml", "r.xml"),
    ],
)
def test_a_file_is_found_by_the_name_that_sumo_would_find_it_by(tmp_path, monkeypatch, written, name):
    monkeypatch.setenv("FOLDER", str(tmp_path))
    assert [trip.id for trip in world_of(config_with(tmp_path, f'<routes value="{written}"/>', name)).trips] == ["x"]


def test_any_option_may_come_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("BEGIN", "2")
    path = config_with(tmp_path, '<r value="demand.rou.xml"/><time><b value="${BEGIN}"/></time>')
    assert world_of(path).trips[0].depart_s == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ('<r value="${UNSET}/demand.rou.xml"/>', "the environment variable UNSET is not set"),
        ('<net-file value="other.net.xml"/>', "set twice"),
        ('<route-files vaule="demand.rou.xml"/>', "the attribute value is missing"),
        ("<route-files>demand.rou.xml</route-files>", "the attribute value is missing"),
        ('<r value="a%00b"/>', "is not a file's name"),
    ],
)
def test_an_option_that_cannot_be_read_is_an_error(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        world_of(config_with(tmp_path, options))


def test_a_file_may_be_one_element_with_no_root_around_it(tmp_path):
    path = write_case(tmp_path, "")
    (tmp_path / "demand.rou.xml").write_text(f'<?xml version="1.0"?>{TRIP}', encoding="utf-8")
    assert [trip.id for trip in world_of(path).trips] == ["x"]
