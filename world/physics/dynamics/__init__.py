"""Vehicles that steer, lag and slide, in place of bodies that are put on their paths."""
