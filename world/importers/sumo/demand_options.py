"""The options of a SUMO config that bear on its demand."""

from typing import NamedTuple, Self

from roadtalk.world.importers.sumo.config import Config
from roadtalk.world.inputs.xml_files import Element

_LONGEST_SUFFIX = 200  # No id may be longer than this anyway.


class DemandOptions(NamedTuple):
    clone_suffix: str
    depart_spread_s: float
    speed_deviation: float
    stops_until_ended: bool
    # These hold a keyword or a number as their `value`, and stay elements so that an error can name their line.
    depart_lane: Element
    depart_speed: Element
    emergency_decel: Element

    @classmethod
    def of(cls, config: Config) -> Self:
        def option(name: str, default: str) -> Element:
            return config.options.get(name) or Element(name, {"value": default}, config.network, 0)

        return cls(
            clone_suffix=option("scale-suffix", ".").text("value")[:_LONGEST_SUFFIX],
            depart_spread_s=max(option("random-depart-offset", "0").time_s("value"), 0.0),
            speed_deviation=max(option("default.speeddev", "0").number("value"), 0.0),
            stops_until_ended=option("use-stop-ended", "false").flag("value"),
            depart_lane=option("default.departlane", "best_prob"),
            depart_speed=option("default.departspeed", "avg"),
            emergency_decel=option("default.emergencydecel", "default"),
        )
