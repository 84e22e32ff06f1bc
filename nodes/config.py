"""All that a run needs, worked out by the launcher and handed to the placement."""

import math
import random
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from roadtalk.broker.backhaul import Backhaul
from roadtalk.broker.core import Broker
from roadtalk.broker.faults.spec import Fault
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.broker.radio.trace import Trace
from roadtalk.nodes.app_setup import AppSetup, RsuPost
from roadtalk.protocols import registry
from roadtalk.world.demand.trips import Trip
from roadtalk.world.focus import Focus
from roadtalk.world.layouts.base import Obstacle
from roadtalk.world.meso.plan import MesoPlan
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.stretches import Stretch, all_stretches
from roadtalk.world.physics.dynamics.settings import PhysicsSettings
from roadtalk.world.sensing import SensorSettings


@dataclass(frozen=True)
class NodeSetup:
    """What every node may know. It holds nobody's route."""

    road: RoadMap
    junction_protocols: dict[str, str]  # The protocol's name, for each junction that traffic contests.
    lane_shares: dict[str, float]  # Of the vehicles, by lane protocol. Empty if none has anything to do.
    settings: dict[str, dict[str, Any]]  # By protocol name.
    sensors: SensorSettings
    step_us: int
    seed: int
    outside: dict[str, int] = field(default_factory=dict)  # The port of each vehicle that a program drives.
    outside_timeout_s: float = 10.0
    apps: AppSetup = field(default_factory=AppSetup)
    may_reroute: bool = True
    ids: frozenset[str] = frozenset()  # All that a message may be addressed to. Only a run of a user's code has them.

    @property
    def at_work(self) -> set[str]:
        """The protocols that some node runs."""
        return {*self.junction_protocols.values(), *self.lane_shares}

    @property
    def supervised_lane_protocol(self) -> str | None:
        return next((name for name in self.lane_shares if registry.find(name).supervisor), None)

    def lane_protocol_of(self, vehicle: str) -> str | None:
        """Each vehicle has a draw of its own, so a mix leaves the traffic as it is."""
        if len(self.lane_shares) < 2:
            return next(iter(self.lane_shares), None)
        draws = random.Random(f"{self.seed}/lane-protocol/{vehicle}")
        return draws.choices(list(self.lane_shares), list(self.lane_shares.values()))[0]

    @property
    def supervisors(self) -> dict[str, Junction | Stretch]:
        """By node id, what each supervisor watches."""
        supervised = {name for name in self.at_work if registry.find(name).supervisor}
        posts: list[Junction | Stretch] = [
            self.road.junctions[name] for name, protocol in self.junction_protocols.items() if protocol in supervised
        ]
        if self.supervised_lane_protocol:
            posts += all_stretches(self.road)
        return {post.supervisor: post for post in posts}

    @property
    def roadside(self) -> dict[str, Junction | Stretch | RsuPost]:
        """By id, where each node is that is not a vehicle."""
        return {**self.supervisors, **{rsu.id: RsuPost.of(rsu) for rsu in self.apps.rsus}}

    @cached_property
    def backhaul(self) -> tuple[str, ...]:
        return tuple(self.roadside)

    @property
    def signalled(self) -> dict[str, Junction]:
        """The junctions that have signal heads, by their supervisors' ids."""
        lit = {name for name in self.at_work if getattr(registry.find(name).supervisor, "shows_heads", False)}
        junctions = (self.road.junctions[name] for name, protocol in self.junction_protocols.items() if protocol in lit)
        return {junction.supervisor: junction for junction in junctions}


@dataclass(frozen=True)
class RunSetup:
    nodes: NodeSetup
    trips: list[Trip]
    obstacles: tuple[Obstacle, ...]
    radio: RadioSettings
    duration_s: float
    drain_s: float
    warmup_s: float
    stop_on_collision: bool
    agent_timeout_s: float
    speed: float | None  # Simulated seconds per wall second; None is flat out.
    folder: Path | None
    labels: dict[str, Any] = field(default_factory=dict)  # The first keys of the summary.
    faults: tuple[Fault, ...] = ()
    traces: dict[str, Trace] = field(default_factory=dict)  # By file name.
    left_out: int = 0  # Vehicles that were demanded and have no trip, such as those with no possible route.
    tow_after_s: float = math.inf
    stop_at_s: float = math.inf
    physics: PhysicsSettings = field(default_factory=PhysicsSettings)
    focus: Focus | None = None
    surroundings: MesoPlan | None = None
    steered: bool = False  # A remote control is attached.
    paused: bool = False  # It waits for the remote control before its first step.
    backhaul: Backhaul = field(default_factory=Backhaul)

    def make_broker(self) -> Broker:
        return Broker(
            self.radio,
            self.nodes.seed,
            self.nodes.step_us,
            self.faults,
            self.traces,
            self.nodes.road.buildings,
            backhaul=self.backhaul,
        )
