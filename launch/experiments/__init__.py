"""Sweeps, reproductions of published results, training, and radio delivery curves."""
