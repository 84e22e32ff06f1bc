"""The scenario's `physics` table."""

import math
from typing import Annotated, Literal

from msgspec import Meta, Struct

from roadtalk.world.handling import Handling
from roadtalk.world.inputs.units import quantity

GRAVITY_MPS2 = 9.81


class PhysicsSettings(Struct, frozen=True, kw_only=True):
    model: Annotated[
        Literal["path", "bicycle", "pacejka"],
        Meta(description="How vehicles move, within the focus if there is one. `path` uses only `guard`"),
    ] = "path"
    guard: Annotated[
        bool, Meta(description="Brake for the vehicle ahead even where a command sets the speed, as a trajectory does")
    ] = True
    friction: Annotated[float, quantity("", 0.05, 2, "Between tyre and road: 1 dry, 0.6 wet, 0.3 snow, 0.1 ice")] = 1.0
    substep: Annotated[float, quantity("s", 0.001, 0.025, "Each step is cut into parts no longer than this")] = 0.02
    engine_lag: Annotated[float, quantity("s", 0, 2, "Time constant of the engine")] = 0.5
    brake_lag: Annotated[float, quantity("s", 0, 2, "Time for the brakes to build up emergency force")] = 0.2
    steering_lag: Annotated[float, quantity("s", 0, 2, "Time constant of the steering; drivers expect up to 0.1")] = 0.1
    steering_lock: Annotated[float, quantity("deg", 20, 70, "Largest angle of the front wheels")] = 45.0

    @property
    def grip_mps2(self) -> float:
        return self.friction * GRAVITY_MPS2

    @property
    def handling(self) -> Handling | None:
        """What may be known of it in advance, which friction is not."""
        if self.model == "path":
            return None
        return Handling(math.radians(self.steering_lock), self.engine_lag + self.brake_lag / 2, self.brake_lag)

    @property
    def idle(self) -> bool:
        """Keys are set that its model has no use for."""
        return self.model == "path" and self != PhysicsSettings(guard=self.guard)

    def __str__(self) -> str:
        model = self.model if self.model == "path" else f"{self.model}, friction {self.friction:g}"
        return model if self.guard else f"{model}, guard off"
