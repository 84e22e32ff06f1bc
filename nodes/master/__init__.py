"""The time master: it steps the clock and the physics, wakes nodes and gives the verdict."""
