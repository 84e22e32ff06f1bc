"""Which apps run on which node."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from msgspec import Meta, Struct

from roadtalk.broker.faults.spec import listed
from roadtalk.broker.radio.fitting import has_radio
from roadtalk.broker.rng import uniforms
from roadtalk.protocols import Rsu, registry
from roadtalk.world.inputs.units import quantity


class Equipped(Struct, frozen=True, kw_only=True):
    """The keys of `[equipped.NAME]`."""

    share: Annotated[float, quantity("share", 0, 1, "Penetration rate: of the vehicles that have a radio")] = 1.0
    vehicles: Annotated[str | list[str], Meta(description="Only these: an id, a glob, or a list of them")] = "*"

    def names(self, vehicle: str) -> bool:
        return any(vehicle == pattern or fnmatchcase(vehicle, pattern) for pattern in listed(self.vehicles))


class RsuPost(NamedTuple):
    """A roadside unit as the master sees it: with the fields of a supervisor's post."""

    rsu: Rsu
    supervisor: str  # Its node's id.
    x_m: float
    y_m: float
    radius_m: float = 0.0

    @classmethod
    def of(cls, rsu: Rsu) -> Self:
        """A server is nowhere, so its place is never used."""
        return cls(rsu, rsu.id, rsu.x_m or 0.0, rsu.y_m or 0.0)


@dataclass(frozen=True)
class AppSetup:
    """Apps go by their full names here."""

    settings: dict[str, dict[str, Any]] = field(default_factory=dict)  # Of every app that some node may run.
    needs: dict[str, list[str]] = field(default_factory=dict)  # Of each app, those that it needs directly.
    on_vehicles: dict[str, Equipped] = field(default_factory=dict)
    on_rsus: dict[str, list[str]] = field(default_factory=dict)  # By the id of the roadside unit or server.
    rsus: tuple[Rsu, ...] = ()
    unequipped: float = 0.0  # The share of vehicles that have no radio.

    @cached_property
    def servers(self) -> frozenset[str]:
        return frozenset(rsu.id for rsu in self.rsus if rsu.x_m is None)

    def of_vehicle(self, vehicle: str, seed: int) -> list[str]:
        """Each vehicle has a draw of its own for each app, so a higher share only adds vehicles."""
        if not self.on_vehicles or not has_radio(vehicle, seed, self.unequipped):
            return []
        return self.with_needed(
            name
            for name, equipped in self.on_vehicles.items()
            if equipped.names(vehicle)
            and uniforms(f"{seed}/app/{registry.short_name(name)}/{vehicle}")[0] < equipped.share
        )

    def with_needed(self, names: Iterable[str]) -> list[str]:
        """These apps in the order in which they act: each after those that it needs."""
        return list(dict.fromkeys(app for name in names for app in (*self.with_needed(self.needs[name]), name)))
