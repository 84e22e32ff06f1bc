"""Changes a vehicle's route when its agents ask for that. docs/reference/rerouting.md gives the rules."""
