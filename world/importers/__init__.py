"""Reads maps and traffic from SUMO, OpenStreetMap, OpenDRIVE and VRUT files."""
