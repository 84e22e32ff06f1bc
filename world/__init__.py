"""Roads, vehicles, demand, physics, sensors and the collision checker. Knows nothing of radios or protocols."""
