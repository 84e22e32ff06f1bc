"""Sweeps: a scenario over every combination of some keys, times seeds."""
