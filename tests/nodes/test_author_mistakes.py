"""Each slip gets one message, which points at the line marked `# here`."""

import pytest

from roadtalk.launch import InputError, RunFailed, Scenario, run

SOURCE = """
from roadtalk.protocols import *

class Note(Message, frozen=True):
    number: int = 0

class Other(Message, frozen=True):
    pass

class Agent({base}):
    def act(self, sight, inbox):{on_def}
        action = Action(wake_s=sight.now_s + 1)
        {line}
        {ending}

class Mine({owner}):
    {side} = Agent
    {declaration}
"""
KINDS = {
    "protocol": {"base": "LaneAgent", "owner": "Protocol", "side": "vehicle"},
    "app": {"base": "VehicleApp", "owner": "App", "side": "vehicle"},
    "server": {"base": "RoadsideApp", "owner": "App", "side": "roadside"},
}


def complaint_of(folder, kind, **parts):
    parts = {"line": "", "on_def": "", "ending": "return action", "declaration": "messages = (Note,)"} | parts
    path, source = folder / "mine.py", SOURCE.format(**KINDS[kind], **parts)
    path.write_text(source, encoding="utf-8")
    name = f"{path}:Mine"
    keys = {
        "protocol": {"protocol": name},
        "app": {"apps": [name]},
        "server": {"rsus": [{"id": "hub", "apps": [name]}]},
    }
    with pytest.raises((InputError, RunFailed)) as raised:
        run(Scenario.load("crossroads", keys[kind], duration=10), placement="inline")
    number = next(at for at, line in enumerate(source.splitlines(), start=1) if "# here" in line)
    text = str(raised.value)
    assert f"mine.py:{number}:" in text or f'mine.py", line {number}' in text
    assert "nodes/agent" not in text
    return text


@pytest.mark.parametrize("kind", ["protocol", "app"])
@pytest.mark.parametrize(
    ("part", "code", "words"),
    [
        ("line", "action.broadcast(Note('7'))", "sent a Note that no receiver could read: field `number`"),
        ("line", "action.broadcast(Note(object()))", "field `number`"),
        ("line", "action.broadcast(Note)", "write Note(...)"),
        ("line", "action.send(Note(), 'v1')", "send(to, message)"),
        ("line", "action.send('superviser-centre', Note())", "unknown node 'superviser-centre'"),
        ("line", "action.send('v1', Note(), wired=True)", "a vehicle is not on the backhaul"),
        ("line", "action.wake_on = Note", "write (Note,)"),
        ("line", "action.wake_s = None", "`wake_s` to be a number"),
        ("line", "action.broadcast(Other())", "not among Mine's `messages`"),
        ("line", "1 / 0", "ZeroDivisionError"),
        ("declaration", "messages = (Note)", "write (Note,)"),
        ("declaration", "messages = (Nope,)", "NameError"),
        ("declaration", "settings = Settings()", "a subclass of Settings"),
    ],
)
def test_a_slip_is_reported_at_its_line(tmp_path, kind, part, code, words):
    assert words in complaint_of(tmp_path, kind, **{part: f"{code}  # here"})


@pytest.mark.parametrize("kind", KINDS)
def test_an_act_that_returns_nothing_is_named(tmp_path, kind):
    assert "Agent returned nothing from `act`" in complaint_of(tmp_path, kind, on_def="  # here", ending="")


def test_an_unreadable_message_names_its_sender(tmp_path):
    assert "node v1 failed" in complaint_of(tmp_path, "protocol", line="action.broadcast(Note('7'))  # here")


@pytest.mark.parametrize(
    ("kind", "code", "words"),
    [
        ("app", "action.command = Command(openings=(Opening(140.0),))", "an app may only lower the speed"),
        ("app", "action.command = Command(cruise=False)", "an app may only lower the speed"),
        ("app", "action.command = Command(max_speed_mps='5')", "field `max_speed_mps`"),
        ("app", "action.wake_on = (Other,)", "not among Mine's `messages` or `listens_to`"),
        ("server", "action.broadcast(Note())", "has no radio"),
        ("server", "action.send('v1', Note(), wired=True)", "not on this run's backhaul"),
        ("server", "action.command = Command()", "no vehicle to drive"),
    ],
)
def test_an_app_is_kept_to_what_an_app_may_do(tmp_path, kind, code, words):
    assert words in complaint_of(tmp_path, kind, line=f"{code}  # here")
