"""The wire between roadside units, supervisors and servers. It has no range, and takes no time on the air."""

from typing import Annotated

from msgspec import Struct

from roadtalk.broker.node_state import Fate, NodeState
from roadtalk.broker.radio.settings import quantity
from roadtalk.broker.rng import uniforms


class Backhaul(Struct, frozen=True, kw_only=True):
    """The `[backhaul]` table of a scenario."""

    latency: Annotated[float, quantity("s", 0, 60, "Mean delay")] = 0.005
    jitter: Annotated[float, quantity("s", 0, 60, "Delays spread evenly this far each way")] = 0.0
    loss: Annotated[float, quantity("share", 0, 1, "Share of messages lost")] = 0.0

    def carry(self, source: NodeState, target: NodeState, seed: int, stamp: str) -> Fate:
        """`stamp` tells a sender's messages apart."""
        if not (source.at_roadside and target.at_roadside):
            return "out_of_range"
        luck, spread, _, _ = uniforms(f"{seed}/backhaul/{source.name}/{target.name}/{stamp}")
        if luck < self.loss:
            return "loss"
        return [max(round((self.latency + self.jitter * (2 * spread - 1)) * 1e6), 0)]
