"""The viewer: a server that reads a run's journal, and the page in static/ that draws it."""
