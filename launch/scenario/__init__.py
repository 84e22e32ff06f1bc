"""Loads a scenario, checks it, and builds from it all that a run needs."""
