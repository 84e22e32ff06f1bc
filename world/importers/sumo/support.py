"""Counts what SUMO's files hold and a run does not honour, by the table in `support.toml`."""

import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cache, cached_property, lru_cache
from importlib import resources
from typing import Literal, TypeAlias, get_args

from roadtalk.world.inputs.xml_files import Element

Status: TypeAlias = Literal["honoured", "no_bearing", "warned"]

_MOST_KINDS = 100  # That the warning names. Any more are only counted.
_LONGEST_NAME = 40
_TRUTHS = {**dict.fromkeys(("true", "yes", "on"), "1"), **dict.fromkeys(("false", "no", "off"), "0")}
_PLAIN_WORDS = {
    **dict.fromkeys(("person", "personFlow"), "pedestrians"),
    "poi": "shapes",
    **dict.fromkeys(("e1Detector", "e2Detector", "e3Detector", "laneAreaDetector", "entryExitDetector"), "detectors"),
    **dict.fromkeys(("inductionLoop", "instantInductionLoop"), "detectors"),
    "neigh": "overtaking in the opposite lane",
    "WAUT": "switches between signal programs",
}


@dataclass(frozen=True, eq=False)
class Support:
    """What becomes of the attributes, the children and the parameters of some elements."""

    section: str
    tags: tuple[str, ...]
    entries: dict[str, Status]
    note: str = ""

    @cached_property
    def quiet(self) -> frozenset[str]:
        """The entries that need no warning, whatever their value."""
        loud = {entry.partition("=")[0] for entry, status in self.entries.items() if status == "warned"}
        return frozenset(self.entries) - loud

    def status(self, name: str, value: str = "") -> Status | None:
        """None for what the table does not know."""
        for entry in (f"{name}={value}", f"{name}={_canonical(value)}", name):
            if entry in self.entries:
                return self.entries[entry]
        return _by_pattern(self, name)

    def depends_on_word(self, name: str) -> bool:
        """Whether the table lists words among an attribute's values, so that the warning should quote the value."""
        return any(entry.startswith(f"{name}=") and entry[len(name) + 1].isalpha() for entry in self.entries)


@cache
def table() -> tuple[Support, ...]:
    sections = tomllib.loads(resources.files(__package__).joinpath("support.toml").read_text(encoding="utf-8"))
    return tuple(
        Support(
            section,
            tuple(tags.split()),
            {entry: status for status in get_args(Status) for entry in lists.get(status, "").split()},
            " ".join(lists.get("note", "").split()),
        )
        for section, groups in sections.items()
        for tags, lists in groups.items()
    )


@lru_cache(maxsize=256)
def support_of(tag: str) -> Support:
    """Of an element that the table lists as honoured, or of a file's root."""
    parts = [support for support in table() if any(fnmatchcase(tag, own) for own in support.tags)]
    return Support(parts[0].section, (tag,), {key: status for part in parts for key, status in part.entries.items()})


@cache
def child_tags(tag: str) -> frozenset[str]:
    """The elements that may stand in one."""
    return frozenset(entry.strip("<>") for entry in support_of(tag).entries if entry.startswith("<"))


class Audit:
    """It is shown the files' elements as they are read."""

    def __init__(self) -> None:
        self._counts = Counter[tuple[str, str, str, bool]]()  # By owner, name, value and whether it is known.

    def check_network(self, element: Element) -> None:
        """The root of a network, or a child of it."""
        if element.tag == "net":
            self._check_attributes(element)
        else:
            self._check_child("net", element)

    def check_traffic(self, element: Element) -> None:
        """A child of the root of a route file or an additional file."""
        self._check_child("routes", element)

    def check_options(self, options: Mapping[str, Element]) -> None:
        for name, option in options.items():
            self._count("configuration", name, option.text("value"))

    def findings(self) -> Counter[str]:
        """How often each thing was met that is warned of or unknown, by the words for it."""
        found = Counter[str]()
        for finding, count in self._counts.items():
            found[_describe(*finding)] += count
        return found

    def _check_child(self, parent: str, element: Element) -> None:
        if element.tag == "param":
            self._count(parent, f"param:{element.values.get('key', '')}")
        elif self._count(parent, f"<{element.tag}>") == "honoured":
            self._check_attributes(element)
            for child in element.children:
                self._check_child(element.tag, child)

    def _check_attributes(self, element: Element) -> None:
        quiet = support_of(element.tag).quiet
        if not quiet.issuperset(element.values):
            for name in element.values.keys() - quiet:
                self._count(element.tag, name, element.values[name])

    def _count(self, owner: str, name: str, value: str = "") -> Status | None:
        support = support_of(owner)
        status = support.entries[name] if name in support.quiet else support.status(name, value)
        if status in ("warned", None):
            quoted = value[:_LONGEST_NAME] if support.depends_on_word(name) else ""
            finding = owner, name[:_LONGEST_NAME], quoted, status is not None
            is_listed = finding in self._counts or len(self._counts) < _MOST_KINDS
            self._counts[finding if is_listed else ("", "", "", False)] += 1
        return status


def _describe(owner: str, name: str, value: str, known: bool) -> str:
    """An attribute is given as `owner: name`, so that the warning can group those of one element."""
    if not owner:
        return "yet other things"
    words = f"{name}={value}" if value else name
    if not known:
        nearest = get_close_matches(name, [entry for entry in support_of(owner).entries if "*" not in entry], n=1)
        words = f"unknown {name}" + (f" [did you mean {nearest[0]}?]" if nearest else "")
    elif plain := _PLAIN_WORDS.get(name.strip("<>")):
        words = f"{name} {plain}"
    return words if owner == "routes" else f"{'options' if owner == 'configuration' else owner}: {words}"


@lru_cache(maxsize=1024)
def _by_pattern(support: Support, name: str) -> Status | None:
    matches = [entry for entry in support.entries if "*" in entry and fnmatchcase(name, entry)]
    return support.entries[max(matches, key=len)] if matches else None


def _canonical(value: str) -> str:
    try:
        return f"{float(value):g}"
    except ValueError:
        return _TRUTHS.get(value.lower(), value)
