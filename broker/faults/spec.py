"""The `[[faults]]` of a scenario: what each may say, and whom it names."""

import re
from collections.abc import Callable
from fnmatch import translate
from functools import lru_cache
from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct, to_builtins
from msgspec.structs import asdict

from roadtalk.broker.radio.settings import quantity

MAX_FAULTS = 1000
DEFAULT_DELAY_S = 0.5
DEFAULT_OFFSET_S = 0.05
ROLES = ("vehicle", "supervisor", "rsu", "server")
PARTIES = ("sender", "receiver")  # Of the message that set a fault off.

Kind: TypeAlias = Literal[
    "kill",
    "restart",
    "freeze",
    "skew",
    "breakdown",
    "partition",
    "blackout",
    "drop",
    "delay",
    "duplicate",
    "corrupt",
    "radio",
]
Names: TypeAlias = str | list[str]

_FILTERS = ("node", "sender", "receiver", "type", "nth", "probability", "link")
_OWN_KEYS: dict[Kind, tuple[str, ...]] = {
    "kill": ("node", "probability"),
    "restart": ("node", "probability"),
    "freeze": ("node", "probability"),
    "skew": ("node", "probability", "offset", "drift"),
    "breakdown": ("node", "probability"),
    "partition": ("node", "peer", "one_way", "link"),
    "blackout": ("node", "x", "y", "radius", "link"),
    "drop": _FILTERS,
    "delay": (*_FILTERS, "delay"),
    "duplicate": (*_FILTERS, "delay", "copies"),
    "corrupt": _FILTERS,
    "radio": ("loss", "burst", "latency", "jitter"),
}
_NEED_A_NODE = ("kill", "restart", "freeze", "skew", "breakdown", "partition")
_TIMING = ("kind", "at", "after", "duration")


class Trigger(Struct, frozen=True, kw_only=True, omit_defaults=True):
    type: Annotated[Names, Meta(description="The message's type")] | None = None
    sender: Annotated[Names, Meta(description="Who sends it")] | None = None
    receiver: Annotated[Names, Meta(description="To whom it is addressed; a broadcast never matches")] | None = None
    nth: Annotated[int, quantity("", 1, 10**9, "Which such message, counted from `at`")] = 1


class Fault(Struct, frozen=True, kw_only=True, omit_defaults=True):
    kind: Annotated[Kind, Meta(description="What goes wrong")]
    at: Annotated[float, quantity("s", 0, 10**6, "When it starts, or starts to look out for `after`")] = 0.0
    after: Annotated[Trigger, Meta(description="Start as soon as this message has been sent")] | None = None
    duration: Annotated[float, quantity("s", 0.001, 10**6, "Until it heals; for ever if left out")] | None = None
    node: Annotated[Names, Meta(description="An id, a glob, a role such as `vehicle` or `rsu`, or a list")] | None = (
        None
    )
    peer: Annotated[Names, Meta(description="partition: the other side; by default everybody else")] | None = None
    one_way: Annotated[bool, Meta(description="partition: lose only what `node` sends")] | None = None
    x: Annotated[float, quantity("m", -1e8, 1e8, "blackout: the centre of its area")] | None = None
    y: Annotated[float, quantity("m", -1e8, 1e8, "blackout: the centre of its area")] | None = None
    radius: Annotated[float, quantity("m", 0, 1e6, "blackout: of its area; everywhere if left out")] | None = None
    sender: Annotated[Names, Meta(description="Only messages from these nodes")] | None = None
    receiver: Annotated[Names, Meta(description="Only messages to these nodes")] | None = None
    type: Annotated[Names, Meta(description="Only messages of these types")] | None = None
    nth: Annotated[int, quantity("", 1, 10**9, "Only this one of the matching messages")] | None = None
    probability: Annotated[float, quantity("share", 0, 1, "For each matching reception or node")] | None = None
    delay: Annotated[float, quantity("s", 0, 600, "Of the message, or of its copy; by default 0.5 s")] | None = None
    copies: Annotated[int, quantity("", 1, 100, "duplicate: how many, each `delay` after the last")] | None = None
    offset: Annotated[float, quantity("s", -60, 60, "skew: how far the clock is ahead")] | None = None
    drift: Annotated[float, quantity("share", -0.1, 0.1, "skew: seconds gained per second")] | None = None
    loss: Annotated[float, quantity("share", 0, 1, "radio: in place of `radio.loss`")] | None = None
    burst: Annotated[float, quantity("", 1, 10_000, "radio: in place of `radio.burst`")] | None = None
    latency: Annotated[float, quantity("s", 0, 10, "radio: in place of `radio.latency`")] | None = None
    jitter: Annotated[float, quantity("s", 0, 10, "radio: in place of `radio.jitter`")] | None = None
    link: (
        Annotated[Literal["radio", "backhaul"], Meta(description="Only messages that go this way; blackout: `radio`")]
        | None
    ) = None

    def __post_init__(self) -> None:
        own = _OWN_KEYS[self.kind]
        for key in self.details:
            if key not in own:
                raise ValueError(f"`{key}` does not apply to {self.kind}, which takes {', '.join(own)}")
        if self.kind in _NEED_A_NODE and not self.node:
            raise ValueError(f'{self.kind} needs `node`: an id, a glob, "supervisor" or "vehicle"')
        if self.kind == "radio" and not self.details:
            raise ValueError(f"radio needs one of {', '.join(own)}")
        if self.kind == "restart" and self.duration:
            raise ValueError("restart takes no `duration`; kill does, and restarts the node after it")
        if self.radius is None and (self.x, self.y) != (None, None):
            raise ValueError("an area needs a `radius`")
        if self.radius is not None and self.link == "backhaul":
            raise ValueError("the backhaul is in no area; name its nodes with `node`")
        if not self.after and any(name in PARTIES for name in (*listed(self.node), *listed(self.peer))):
            raise ValueError('"sender" and "receiver" name the ends of the message in `after`, which is missing')

    @property
    def details(self) -> dict[str, object]:
        """The keys of its kind that were given."""
        return {key: value for key, value in asdict(self).items() if value is not None and key not in _TIMING}

    def reaches(self, wired: bool) -> bool:
        """Whether it can hit a message that goes over the backhaul, or one that does not."""
        if self.link is None:
            return not (wired and self.kind == "blackout")
        return wired == (self.link == "backhaul")

    @property
    def never_heals(self) -> bool:
        """If so, it may rightly keep vehicles from arriving. A bad clock may not."""
        return not self.duration and self.kind not in ("skew", "restart")

    def as_table(self) -> dict[str, Any]:
        table: dict[str, Any] = to_builtins(self)
        return table

    def __str__(self) -> str:
        what = ", ".join(f"{key} {_worded(value)}" for key, value in self.details.items())
        when = f"at {self.at:g} s"
        if after := self.after:
            ends = (("from", after.sender), ("to", after.receiver))
            when = f"after {_worded(after.type or 'message')} no. {after.nth}"
            when += "".join(f" {word} {_worded(names)}" for word, names in ends if names)
            when += f" since {self.at:g} s" if self.at else ""
        lasting = f" for {self.duration:g} s" if self.duration else ""
        return f"{self.kind}{f' ({what})' if what else ''} {when}{lasting}"


def listed(names: Names | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


def selector(names: Names | None) -> Callable[[str, str], bool]:
    """A test of a name and its role. No names at all select everything."""
    if names is None:
        return lambda name, role: True
    wanted = listed(names)
    glob = re.compile("|".join(map(translate, wanted)) or "(?!)")

    @lru_cache(maxsize=4096)
    def selects(name: str, role: str) -> bool:
        return role in wanted or name in wanted or glob.match(name) is not None

    return selects


def _worded(value: object) -> str:
    if isinstance(value, list):
        return " or ".join(value)
    return f"{value:g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
