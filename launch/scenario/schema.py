"""The top-level scenario keys. Each table's keys are declared beside the code that uses them."""

from typing import Annotated, Any

from msgspec import Meta, Struct, field

from roadtalk.broker.backhaul import Backhaul
from roadtalk.broker.faults.spec import Fault
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.launch.scenario.provenance import Provenance
from roadtalk.nodes.app_setup import Equipped
from roadtalk.world.buildings import BuildingSettings
from roadtalk.world.conflicts.detours import DetourSettings
from roadtalk.world.demand.generate import Traffic
from roadtalk.world.demand.humans import HumanSettings
from roadtalk.world.demand.listed import ListedTrip
from roadtalk.world.focus import FocusSettings
from roadtalk.world.inputs.units import quantity
from roadtalk.world.meso.settings import SurroundingsSettings
from roadtalk.world.physics.dynamics.settings import PhysicsSettings
from roadtalk.world.sensing import SensorSettings

FORMAT = 1  # Of scenario files.
DEFAULT_JUNCTION_PROTOCOL = "reservation"
DEFAULT_LANE_PROTOCOL = "mobil"


class RsuKeys(Struct, frozen=True, kw_only=True):
    id: Annotated[str, Meta(description="Its id on the radio and on the backhaul")]
    x: Annotated[float, quantity("m", -1e8, 1e8, "Eastwards. With no `x` and `y` it is a server")] | None = None
    y: Annotated[float, quantity("m", -1e8, 1e8, "Northwards")] | None = None
    apps: Annotated[list[str], Meta(description="The apps that it runs")] = field(default_factory=list)

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise ValueError("give both `x` and `y` for a roadside unit, or neither for a server")


class Keys(Struct, frozen=True, kw_only=True):
    format: Annotated[int, quantity("", 1, 1000, "Version of the file format")] = FORMAT
    name: Annotated[str, Meta(description="For results; by default the file's")] = ""
    description: Annotated[str, Meta(description="Free text")] = ""
    protocol: Annotated[str | list[str], Meta(description="A name, or [junction, lane]")] = DEFAULT_JUNCTION_PROTOCOL
    junctions: Annotated[dict[str, str], Meta(description="By junction id, a protocol other than the main one")] = (
        field(default_factory=dict)
    )
    lane_shares: dict[
        str,
        Annotated[float, quantity("share", 0, 1, "By lane protocol, its share of vehicles; the main one has the rest")],
    ] = field(default_factory=dict)
    apps: Annotated[list[str], Meta(description="Apps to run on the vehicles that have a radio")] = field(
        default_factory=list
    )
    equipped: Annotated[dict[str, Equipped], Meta(description="By app, which vehicles run it; by default all")] = field(
        default_factory=dict
    )
    seed: Annotated[int, quantity("", 0, 2**63 - 1, "Decides the traffic and the radio's luck")] = 1
    duration: Annotated[float, quantity("s", 0.1, 604_800, "Time during which vehicles depart")] = 120.0
    drain: Annotated[float, quantity("s", 0, 86_400, "At most this much longer, for them to finish")] = 300.0
    step: Annotated[float, quantity("s", 0.01, 0.2, "Of the physics and the sensors")] = 0.1
    warmup: Annotated[float, quantity("s", 0, 604_800, "Earlier departures are left out of the averages")] = 0.0
    stop_on_collision: Annotated[bool, Meta(description="End the run at the first collision")] = False
    stop_at: Annotated[float, quantity("s", 0, 10**6, "End the run at this time, as if interrupted")] | None = None
    agent_timeout: Annotated[float, quantity("s", 0.1, 86_400, "Wall time after which an agent has hung")] = 10.0
    tow_after: Annotated[float, quantity("s", 0, 10**6, "Until a dead, frozen or broken-down vehicle is towed")] = 60.0
    only: Annotated[list[str], Meta(description="Leave out every vehicle but those with these ids")] | None = None
    outside: dict[
        str, Annotated[int, quantity("", 1024, 65535, "By vehicle id, the port of a program that drives it")]
    ] = field(default_factory=dict)
    faults: Annotated[list[Fault], Meta(description="What goes wrong, and when")] = field(default_factory=list)
    trips: Annotated[list[ListedTrip], Meta(description="Vehicles one by one, in place of the traffic")] = field(
        default_factory=list
    )
    rsus: Annotated[list[RsuKeys], Meta(description="Roadside units and servers")] = field(default_factory=list)
    traffic: Traffic = field(default_factory=Traffic)
    humans: HumanSettings = field(default_factory=HumanSettings)
    radio: RadioSettings = field(default_factory=RadioSettings)
    backhaul: Backhaul = field(default_factory=Backhaul)
    sensors: SensorSettings = field(default_factory=SensorSettings)
    buildings: BuildingSettings = field(default_factory=BuildingSettings)
    physics: PhysicsSettings = field(default_factory=PhysicsSettings)
    detours: DetourSettings = field(default_factory=DetourSettings)
    focus: FocusSettings = field(default_factory=FocusSettings)
    surroundings: SurroundingsSettings = field(default_factory=SurroundingsSettings)
    provenance: Provenance | None = None
    # What these three may hold depends on the layout, the built-in types and the protocols.
    road: dict[str, Any] = field(default_factory=dict)
    vehicles: dict[str, dict[str, Any]] = field(default_factory=dict)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
