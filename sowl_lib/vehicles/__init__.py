"""The built-in simulator's cars, each richer than any planner's model of it, and their bodies."""

from collections.abc import Callable
from typing import Protocol

from sowl_lib.geometry import Array
from sowl_lib.scenario import Scenario
from sowl_lib.vehicles.f1tenth import F1Tenth
from sowl_lib.vehicles.ideal import IdealCar
from sowl_lib.vehicles.jetracer import JetRacer

__all__ = ["SimulatedCar", "make_car"]


class SimulatedCar(Protocol):
    speed: float  # m/s, along the heading
    steering: float  # rad

    @property
    def pose(self) -> Array: ...

    def drive(self, speed: float, steering: float, seconds: float) -> None:
        """Hold a command for `seconds`."""


def make_car(scenario: Scenario, name: str, pose: Array) -> SimulatedCar:
    """The car with this name, at rest at `pose`."""
    vehicle = scenario.vehicle_of(name)
    kinds: dict[str, Callable[..., SimulatedCar]] = {
        "ideal": IdealCar,
        "jetracer": JetRacer,
        "f1tenth": F1Tenth,
    }
    return kinds[vehicle.kind](vehicle, scenario.physics_of(name), pose)
