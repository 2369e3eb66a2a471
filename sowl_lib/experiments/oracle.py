"""The oracle baseline's knowledge of the future: copies of the world cars, driven ahead of the real ones."""

from collections import deque
from collections.abc import Mapping
from copy import deepcopy

import numpy as np

from sowl_lib.drivers.interface import Driver
from sowl_lib.drivers.plugins import blamed
from sowl_lib.geometry import Array
from sowl_lib.platforms.builtin import Simulator
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.vehicles import SimulatedCar


class SimulatorOracle:
    """Exact for a car that ignores the ego. For one that reacts, exact if the ego keeps to its last plan.

    Ask once a step for each car, before that car's driver has acted.
    """

    def __init__(self, scenario: Scenario, simulator: Simulator, drivers: Mapping[str, Driver]) -> None:
        self._dt, self._horizon = scenario.dt, scenario.planner.horizon
        self._simulator, self._drivers = simulator, drivers
        self._ghosts: dict[str, tuple[SimulatedCar, Driver, deque[Array]]] = {}
        self.ego_plan = np.tile(simulator.cars[EGO].pose, (self._horizon + 1, 1))  # made one step ago

    def __call__(self, name: str, time: float) -> Array:
        if name in self._ghosts and not getattr(self._drivers[name], "reacts", True):
            self._ghosts[name][2].popleft()
        else:
            with blamed(getattr(self._drivers[name], "who", name), "when the oracle took a deepcopy of it"):
                twin = deepcopy(self._drivers[name])
            self._ghosts[name] = deepcopy(self._simulator.cars[name]), twin, deque()
        car, driver, future = self._ghosts[name]
        while (ahead := len(future)) < self._horizon:
            command = driver.step(
                round(time + ahead * self._dt, 9), car.pose, {EGO: self.ego_plan[ahead + 1]}
            )
            car.drive(command.speed, command.steering, self._dt)
            future.append(car.pose)
        return np.array(future)
