"""The processes and event loops that carry the cores, in each placement."""
