"""Runs one SUMO peer on a .sumocfg and prints its vehicle-seconds: `sumo_runs.py traci|libsumo CONFIG`."""

import importlib
import json
import sys

from grids import STEP_S, SUMO_HOME

_CRUISE_MPS = 13.0


def control_every_vehicle(api, config):
    """The least that a Python controller does: one call for each vehicle at each step."""
    api.start([str(SUMO_HOME / "bin/sumo"), "-c", config, "--no-step-log", "--no-warnings"])
    vehicle_steps = 0
    for _ in range(round(api.simulation.getEndTime() / STEP_S)):
        api.simulationStep()
        vehicles = api.vehicle.getIDList()
        for vehicle in vehicles:
            api.vehicle.setSpeed(vehicle, _CRUISE_MPS)
        vehicle_steps += len(vehicles)
    api.close()
    return vehicle_steps * STEP_S


if __name__ == "__main__":
    print(json.dumps({"vehicle_s": control_every_vehicle(importlib.import_module(sys.argv[1]), sys.argv[2])}))
