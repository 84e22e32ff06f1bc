"""Hands a run over as tables, as SUMO's outputs or as a packet capture."""
