"""How vehicles move, vectorised over the whole fleet. Only the time master runs it; start reading at step.py."""
