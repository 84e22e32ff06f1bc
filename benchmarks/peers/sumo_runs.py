"""Runs one SUMO peer and prints its figures: `sumo_runs.py traci|libsumo CONFIG [MOST_VEHICLE_S]`."""

import importlib
import json
import math
import sys
import time

from grids import STEP_S, SUMO_HOME

_CRUISE_MPS = 13.0


def control_every_vehicle(api, config, most_vehicle_s=math.inf):
    """The least that a Python controller does: one call for each vehicle at each step."""
    api.start([str(SUMO_HOME / "bin/sumo"), "-c", config, "--no-step-log", "--no-warnings"])
    vehicle_steps, started_s = 0, time.perf_counter()
    for _ in range(round(api.simulation.getEndTime() / STEP_S)):
        api.simulationStep()
        vehicles = api.vehicle.getIDList()
        for vehicle in vehicles:
            api.vehicle.setSpeed(vehicle, _CRUISE_MPS)
        vehicle_steps += len(vehicles)
        if vehicle_steps * STEP_S >= float(most_vehicle_s):
            break
    figures = {"vehicle_s": vehicle_steps * STEP_S, "stepping_s": time.perf_counter() - started_s}
    api.close()
    return figures


if __name__ == "__main__":
    print(json.dumps(control_every_vehicle(importlib.import_module(sys.argv[1]), *sys.argv[2:])))
