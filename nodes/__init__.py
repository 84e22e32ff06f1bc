"""The processes of a run: vehicles, supervisors and the time master, as I/O-free cores and the shells around them."""
