"""Fleets across machines: keys, the run's listening socket, and the hosts that connect to it."""
