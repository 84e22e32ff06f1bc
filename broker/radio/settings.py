"""The `[radio]` table of a scenario."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct, field
from msgspec.structs import asdict, force_setattr

Model: TypeAlias = Literal["simple", "802.11p", "c-v2x", "trace"]

_SHARED = ("802.11p", "c-v2x")  # The models in which all nodes share one channel.

# The other models make delays of their own, and a shared channel reaches as far as its power takes it.
_DEFAULTS: dict[Model, dict[str, float]] = {
    "simple": {"latency": 0.02, "jitter": 0.01, "range": 300.0},
    "802.11p": {"latency": 0.0, "jitter": 0.0, "range": 100_000.0},
    "c-v2x": {"latency": 0.0, "jitter": 0.0, "range": 100_000.0},
    "trace": {"latency": 0.0, "jitter": 0.0, "range": 300.0},
}


def quantity(unit: str, least: float, most: float, description: str) -> Meta:
    return Meta(ge=least, le=most, description=description, extra={"unit": unit})


_Model = Annotated[Model, Meta(description="Radio model")]
_Latency = Annotated[float, quantity("s", 0, 10, "Mean delay: 20 ms for `simple`, else 0 on top of the model's")]
_Jitter = Annotated[float, quantity("s", 0, 10, "Delays spread evenly this far each way: 10 ms for `simple`, else 0")]
_Loss = Annotated[float, quantity("share", 0, 1, "Share of messages lost, per receiver, on top of the model's")]
_Burst = Annotated[float, quantity("", 1, 10_000, "Mean number lost in a row; 1 means independent losses")]
_Range = Annotated[
    float, quantity("m", 0, 100_000, "Nothing is heard further away: 300 m; no limit for 802.11p or C-V2X")
]
_Trace = Annotated[str, Meta(description="For `trace`: a file of measured delays", extra={"path": True})]


class LinkSettings(Struct, frozen=True, kw_only=True):
    """What differs for one kind of link."""

    model: _Model | None = None
    latency: _Latency | None = None
    jitter: _Jitter | None = None
    loss: _Loss | None = None
    burst: _Burst | None = None
    range: _Range | None = None
    trace: _Trace | None = None


class LinkOverride(Struct, frozen=True):
    """All that holds for one kind of link."""

    model: Model
    latency: float
    jitter: float
    loss: float
    burst: float
    range: float
    trace: str | None

    @property
    def shared(self) -> bool:
        """Whether its messages go over the channel that all nodes share."""
        return self.model in _SHARED


class RadioSettings(Struct, frozen=True, kw_only=True):
    preset: Annotated[str, Meta(description="A named radio, which the other keys then adjust")] | None = None
    model: _Model = "simple"
    latency: _Latency | None = None
    jitter: _Jitter | None = None
    loss: _Loss = 0.0
    burst: _Burst = 1.0
    range: _Range | None = None
    slot: Annotated[float, quantity("s", 0.001, 0.1, "A unicast wakes its receiver at a multiple of this")] = 0.01
    unequipped: Annotated[float, quantity("share", 0, 1, "Share of vehicles that have no radio")] = 0.0
    trace: _Trace | None = None
    trace_start: Annotated[float, quantity("s", 0, 10**7, "How far into the trace the run starts")] = 0.0
    power: Annotated[float, quantity("", 0, 40, "802.11p and C-V2X: transmit power in dBm")] = 23.0
    bitrate: Annotated[float, quantity("", 3, 27, "802.11p: in Mbit/s")] = 6.0
    access: Annotated[
        Literal["voice", "video", "best-effort", "background"], Meta(description="802.11p: access category")
    ] = "best-effort"
    retries: Annotated[int, quantity("", 0, 15, "802.11p: of a unicast that is not acknowledged; 0 sends it once")] = 6
    dcc: Annotated[Literal["off", "adaptive"], Meta(description="802.11p and C-V2X: congestion control")] = "off"
    subchannels: Annotated[int, quantity("", 1, 4, "C-V2X: into which the 10 MHz are divided")] = 4
    keep_probability: Annotated[float, quantity("share", 0, 0.8, "C-V2X: that a node renews its reservation")] = 0.0
    beacons: Annotated[
        Literal["none", "fixed", "cam"], Meta(description="802.11p and C-V2X: every vehicle's background load")
    ] = "none"
    beacon_hz: Annotated[float, quantity("", 0.1, 100, "Of `fixed` beacons")] = 10.0
    beacon_bytes: Annotated[int, quantity("", 1, 2304, "Of each beacon")] = 190
    buildings: Annotated[
        bool, Meta(description="Buildings weaken the signal: the map's, or those of `sensors.setback`")
    ] = False
    wall_loss: Annotated[float, quantity("", 0, 100, "In dB, for each wall that a signal crosses")] = 9.0
    indoor_loss: Annotated[float, quantity("", 0, 10, "In dB, for each metre inside a building")] = 0.4
    antenna_height: Annotated[float, quantity("m", 0, 1000, "Of a vehicle; a signal passes over lower roofs")] = 1.5
    roadside_height: Annotated[float, quantity("m", 0, 1000, "Of the antenna of a supervisor or an RSU")] = 5.0
    v2v: LinkSettings = field(default_factory=LinkSettings)
    v2i: LinkSettings = field(default_factory=LinkSettings)

    def __post_init__(self) -> None:
        for key, value in _DEFAULTS[self.model].items():
            if getattr(self, key) is None:
                force_setattr(self, key, value)
        if any(link.model == "trace" and not link.trace for link in self.links):
            raise ValueError("the model `trace` needs the key `trace`: a file of measured delays")
        if len({link.model for link in self.links if link.shared}) > 1:
            raise ValueError("a node has one radio, so V2V and V2I cannot be split between 802.11p and c-v2x")

    @property
    def shared_model(self) -> Model | None:
        """That of the channel which all nodes share, if any link uses one."""
        return next((model for own in (self.v2v, self.v2i) if (model := own.model or self.model) in _SHARED), None)

    @property
    def links(self) -> tuple[LinkOverride, LinkOverride]:
        """Between two vehicles, and to or from a supervisor."""
        return self._link(self.v2v), self._link(self.v2i)

    def _link(self, own: LinkSettings) -> LinkOverride:
        values = {key: getattr(self, key) for key in LinkOverride.__struct_fields__}
        if own.model and own.model != self.model:
            values |= _DEFAULTS[own.model]
        return LinkOverride(**values | {key: value for key, value in asdict(own).items() if value is not None})
