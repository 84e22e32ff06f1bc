"""Roads, vehicles, demand, physics, sensors and the collision checker. Knows nothing of radios or protocols."""

from roadtalk.world.compiled import use_if_built

KERNEL_IS_COMPILED = use_if_built()
