"""Turns what is in the set-up form into a scenario, or into an error beside each field that is wrong."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from hashlib import blake2b
from pathlib import Path

import tomli_w
from msgspec import Struct

from roadtalk.launch.scenario.build import prepare
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.viewer import fields
from roadtalk.launch.viewer.fields import PRESET, PROTOCOL_KEYS, SCHEDULE, Field
from roadtalk.nodes.config import RunSetup
from roadtalk.world.importers.mapfile import MapFile
from roadtalk.world.inputs.errors import InputError, unknown
from roadtalk.world.layouts import Entry, Layout

_LABEL = "form"
_LONGEST_NAME = 60
_OF_EARLIER_CHOICES = (
    "settings.",
    "apps.",
    "equipped.",
)  # Such keys may be left over from a protocol or app tried before.


class Upload(Struct):
    name: str
    data: bytes


class Draft(Struct):
    """What the user has chosen and changed."""

    scenario: str | None = None
    values: dict[str, str | bool] = {}
    schedules: dict[str, Upload] = {}  # By entry.
    entry: str = ""  # The one whose schedule is asked for.


class File(Struct):
    name: str
    text: str


@dataclass
class Form:
    """A draft once it has been checked. Its scenario leaves out the values that have errors."""

    scenario: Scenario
    setup: RunSetup
    fields: list[Field]
    errors: dict[str, str]  # By key.
    uploads: dict[str, str]  # By entry, the name of the file that the user chose.

    def scenario_file(self) -> File:
        """It expects the uploaded schedules beside it."""
        values = self.scenario.to_dict()
        values["traffic"]["schedule"] |= self.uploads
        return File(f"{self.scenario.name}.toml", tomli_w.dumps(values))

    def schedule_file(self, entry: str) -> File:
        entries = _entries(self.scenario.layout)
        if entry not in entries:
            raise InputError(unknown("entry", entry, entries))
        turns = {roads: turn for turn, roads in entries[entry].routes.items()}
        rows = [(trip.depart_s, trip.type_name, turns[trip.roads]) for trip in self.setup.trips if trip.entry == entry]
        text = io.StringIO()
        csv.writer(text).writerows([("time_s", "type", "turn"), *rows])
        return File(f"schedule-{entry}.csv", text.getvalue())


def check(draft: Draft, scenarios: Mapping[str, Scenario], scratch: Path) -> Form:
    """The first of `scenarios` is the default. Uploads are kept in `scratch`."""
    name = draft.scenario or next(iter(scenarios))
    if name not in scenarios:
        raise InputError(unknown("scenario", name, scenarios))
    base, errors = scenarios[name], {}
    choice = Field(key="scenario", label="Scenario", kind="choice", value=name, choices=list(scenarios))
    protocols, chosen = fields.protocol_fields(base), []
    for field in protocols:
        if (value := draft.values.get(field.key, field.value)) not in field.choices:
            errors[field.key] = unknown("protocol", str(value), filter(None, field.choices))
        elif value:
            chosen.append(value)
    base = base.overridden([(_LABEL, "protocol", chosen)])
    preset = fields.preset_field(base)
    if (value := draft.values.get(PRESET, "")) not in preset.choices:
        errors[PRESET] = unknown("preset", str(value), filter(None, preset.choices))
    elif value:
        base = base.overridden([(_LABEL, PRESET, value)])
    apps = fields.app_fields(base)
    switched_on = [name for name, field in apps.items() if draft.values.get(field.key, field.value) is True]
    if switched_on != base.apps.on_vehicles:
        base = base.overridden([(_LABEL, "apps", switched_on)])

    keys = {field.key: field for field in fields.key_fields(base)}
    changes: dict[str, object] = {}
    for key, value in draft.values.items():
        if key in keys:
            changes[key] = None if keys[key].optional and not str(value).strip() else value
        elif key not in (*PROTOCOL_KEYS, PRESET) and not key.startswith(_OF_EARLIER_CHOICES):
            errors[key] = f"{key}: the form has no such field"
    saved = {entry: _save(upload, scratch) for entry, upload in draft.schedules.items()}
    changes |= {f"{SCHEDULE}.{entry}": str(path) for entry, path in saved.items()}

    scenario, setup = _settle(base, changes, errors)
    errors = {key: re.sub(rf"{re.escape(str(scratch.resolve()))}.\w+.", "", error) for key, error in errors.items()}
    listed = [
        choice,
        *protocols,
        preset,
        *apps.values(),
        *keys.values(),
        *fields.schedule_fields(_entries(scenario.layout)),
    ]
    return Form(scenario, setup, listed, errors, {entry: path.name for entry, path in saved.items()})


def _settle(base: Scenario, changes: dict[str, object], errors: dict[str, str]) -> tuple[Scenario, RunSetup]:
    """Leave out one bad change after another, noting why, until the rest make a run."""
    while True:
        try:
            scenario = base.overridden([(_LABEL, key, value) for key, value in changes.items()])
            return scenario, prepare(scenario, "inline")
        except InputError as error:
            if not changes:
                raise
            named, _, cause = str(error).partition(": ")[2].partition(": ")
            # A complaint about a whole table, or about another key, goes to the latest change that is nearest to it.
            near = [key for key in changes if key.partition(".")[0] == named.partition(".")[0]] or list(changes)
            key = named if named in changes else near[-1]
            errors[key] = cause if key == named else f"{named}: {cause}".strip(": ") or str(error)
            del changes[key]


@lru_cache(maxsize=4)
def _entries(layout: Layout | MapFile) -> dict[str, Entry]:
    return {} if isinstance(layout, MapFile) else layout.build().entries


def _save(upload: Upload, scratch: Path) -> Path:
    """Under its own name, which messages use, with all that could make that a path taken out."""
    name = re.sub(r"[^\w .()-]", "_", upload.name)[-_LONGEST_NAME:].strip(". ") or "schedule"
    path = scratch / blake2b(upload.data, digest_size=8).hexdigest() / name
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(upload.data)
    return path
