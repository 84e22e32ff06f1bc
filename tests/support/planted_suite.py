"""The suite of planted bugs: those in `planted_bugs.py`, and edits of the tutorial's two protocols."""

from pathlib import Path
from typing import NamedTuple

from roadtalk.launch import Scenario
from support import tutorial

_COPIES = Path(__file__).with_name("planted_bugs.py")
TINY = {
    "trips": [
        {"id": "a", "roads": ["east-in", "west-out"], "arrive": 1},
        {"id": "b", "roads": ["north-in", "south-out"], "arrive": 1, "depart": 0.3},
    ],
    "road.arm_length": 40,
    "step": 0.2,
}


class Bug(NamedTuple):
    protocol: str  # Which it was planted in.
    mistake: str
    messages: tuple[str, ...]  # The story's causes must name one of these.
    edits: tuple[tuple[str, str], ...] = ()  # Of the tutorial's code.
    road: str = "crossroads"

    def is_explained_by(self, finding):
        """Whether the story's first lines hold each fault, and a message that the mistake is about."""
        faults = finding.scenario.keys.faults
        opening = "\n".join(finding.story[: 2 * len(faults)])
        named = any(f" sends {message} to " in opening for message in self.messages)
        return named and all(f"Cause: {fault}" in opening for fault in faults)

    def scenario(self, name, folder):
        if not self.edits:
            return Scenario.load(self.road, protocol=f"{_COPIES}:{name}")
        code = tutorial.mended() if self.protocol == "Turns" else tutorial.SLOTS
        for right, wrong in self.edits:
            assert code.count(right) == 1, right
            code = code.replace(right, wrong)
        (path := Path(folder) / f"{name}.py").write_text(code, encoding="utf-8")
        return Scenario.load(self.road, protocol=f"{path}:{self.protocol}")


BUGS = {
    "TurnsGrantAtOnce": Bug(
        "Turns",
        "The supervisor grants at once after a restart",
        ("Go",),
        (("self.node.started_s + self.settings.window if self.node.incarnation else 0.0", "0.0"),),
    ),
    "TurnsNeverExpire": Bug("Turns", "A grant has no deadline", ("Go", "Ask"), ((", until_s=message.enter_by_s", ""),)),
    "TurnsCountFromArrival": Bug(
        "Turns",
        "A grant's window starts when it arrives",
        ("Go", "Ask"),
        (("until_s=message.enter_by_s", "until_s=sight.now_s + self.settings.window"),),
    ),
    "TurnsAskOnce": Bug(
        "Turns",
        "A vehicle asks only once",
        ("Go", "Ask"),
        (
            ("if near and not inbox and", 'if near and not hasattr(self, "asked") and'),
            ("Ask())  # Again", "Ask())\n            self.asked = True  # Again"),
        ),
    ),
    "SlotsGrantAtOnce": Bug(
        "Slots",
        "The supervisor grants at once after a restart",
        ("Answer",),
        (("not self.restart.is_over(now_s) or ", ""),),
    ),
    "SlotsHeedStaleAsks": Bug(
        "Slots",
        "An old question gives back the present grant",
        ("Ask",),
        (("if self.versions.accept(sender, message.version, sight.now_s):", "if True:"),),
    ),
    "GrantsAtOnce": Bug("reservation", "The supervisor grants at once after a restart", ("Grant", "Refuse")),
    "HeedsStaleQuestions": Bug("reservation", "An old message gives back the grant", ("AskGeometry", "Request")),
    "TakesSilenceForConsent": Bug("reservation", "An unanswered request counts as granted", ("Request", "Refuse")),
    "GoesUnacknowledged": Bug("claim-ack", "A vehicle goes when it is tired of waiting", ("Claim", "Ack")),
    "AsksOnlyThoseHeard": Bug("claim-ack", "Only those that were heard must acknowledge", ("Claim", "Ack")),
    "TilesGrantAtOnce": Bug("tiles", "The supervisor confirms at once after a restart", ("Confirm",)),
    "TilesFreedByARepeat": Bug("tiles", "A repeated request frees its tiles", ("Request",)),
    "ForgetsSilentNeighbours": Bug("p2p", "A silent neighbour has left", ("Intent",), road="narrowing-2-1"),
    "CountsOnEveryIntent": Bug("p2p", "No broadcast is ever lost or repeated", ("Intent",), road="narrowing-2-1"),
}
