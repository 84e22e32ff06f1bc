"""Fault injection: the `[[faults]]` of a scenario, when each starts, and what it does to messages."""
