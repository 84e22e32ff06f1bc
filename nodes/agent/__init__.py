"""The node of a vehicle or supervisor: it decodes messages and sensor frames, and runs the agents."""
