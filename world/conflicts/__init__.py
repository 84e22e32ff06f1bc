"""Finds where bodies could touch, and from that the conflict zones and hold points of a map."""
