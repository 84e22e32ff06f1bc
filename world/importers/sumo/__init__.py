"""Imports SUMO networks and traffic, and through netconvert also OpenStreetMap and OpenDRIVE."""
