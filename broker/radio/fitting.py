"""Which vehicles have a radio. The broker and the nodes must agree on it."""

from roadtalk.broker.rng import uniforms


def has_radio(vehicle: str, seed: int, unequipped: float) -> bool:
    return uniforms(f"{seed}/equipped/{vehicle}")[0] >= unequipped
