"""The other cars, as a few numbers for each stage of a plan."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.sections import VehicleSettings

FAR = 1e3  # m from the ego: where a capsule that stands for no car is put


class Body(NamedTuple):
    """The points within `radius` of a line that reaches `reach` ahead of the body's centre and behind it."""

    reach: float
    radius: float

    @classmethod
    def of(cls, vehicle: VehicleSettings) -> "Body":
        """A short car is its circle. A long one is cut into near squares, with a circle round each."""
        parts = round(vehicle.length / vehicle.width)
        if parts < 2:
            return cls(0.0, vehicle.radius)
        part = vehicle.length / parts
        return cls(0.5 * (vehicle.length - part), 0.5 * math.hypot(part, vehicle.width))

    @classmethod
    def of_others(cls, scenario: Scenario) -> "Body":
        """One that holds any of them, since a forecast does not say whose it is."""
        bodies = [cls.of(scenario.vehicle_of(name)) for name in scenario.cars]
        return cls(*map(max, zip(*bodies, strict=True)))


class Capsule(NamedTuple):
    """A car at one stage. The ego's centre should keep `radius` from the line from (x, y) along the tail."""

    x: Any
    y: Any
    tail_x: Any
    tail_y: Any
    centre_x: Any  # of its body, which the ego's must not touch
    centre_y: Any
    cos: Any
    sin: Any
    radius: Any


class Obstacles:
    """Each forecast as capsules that hold its ellipses, drawn out backwards over the last `headway` seconds.

    So the ego also clears where a car would be had it braked, which no forecast can see coming.
    """

    def __init__(self, scenario: Scenario, stage_ends: np.ndarray) -> None:
        self._settings, self._ends = scenario.planner, stage_ends - 1
        self._headway = round(scenario.planner.headway / scenario.dt)
        ego, other = Body.of(scenario.vehicle), Body.of_others(scenario)
        self._contact, self._reach = ego.radius + other.radius, ego.reach + other.reach
        self._nose = 0.5 * max(scenario.vehicle_of(name).wheelbase for name in scenario.cars)
        self.cars = 0

    def update(self, forecasts: Sequence[Forecast], ego_x: float, delay: int) -> None:
        """The plan starts when the next command takes effect, `delay` periods from now."""
        self.cars = len(forecasts)
        self._capsules = np.zeros((len(self._ends), max(self.cars, tuning.NEAREST), len(Capsule._fields)))
        self._capsules[:, self.cars :, 0:5:4] = ego_x + FAR
        # Views (stages, cars), with positions as complex numbers.
        points = self._capsules[:, : self.cars, :8].view(complex).transpose(2, 0, 1)
        self._heads, self._tails, self.centres, directions = points
        self.radii = self._capsules[:, : self.cars, 8]
        steps = self._ends + delay
        known = np.minimum(steps, self._settings.horizon - 1)
        earlier = np.maximum(known - self._headway, 0)
        for car, forecast in enumerate(forecasts):
            x, y, yaw = forecast.mean.T
            heading = np.exp(1j * yaw)
            centres = x + 1j * y + self._nose * heading
            across = forecast.margin_across[known]
            reach = np.maximum(forecast.margin_along[known] - across, 0.0) + self._reach
            directions[:, car] = direction = heading[known]
            self.centres[:, car] = centre = centres[known] + (steps - known) * (centres[-1] - centres[-2])
            self._heads[:, car] = head = centre + reach * direction
            self._tails[:, car] = centres[earlier] - reach * heading[earlier] - head
            self.radii[:, car] = across + (self._contact + self._settings.clearance)

    def capsules(self, path: Array | None) -> Array:
        """(stages, NEAREST * 9): those nearest to each stage of `path`, which is needed only to choose."""
        capsules = self._capsules
        if path is not None:
            nearest = self._threats(path).argsort(axis=1)[:, -tuning.NEAREST :]
            capsules = capsules[np.arange(len(path))[:, None], nearest]
        return capsules.reshape(len(capsules), -1)

    def worst_threat(self, path: Array) -> tuple[int, int]:
        """The stage and the car at which a `path` comes deepest into a margin."""
        stage, car = divmod(int(self._threats(path).argmax()), self.cars)
        return stage, car

    def _threats(self, path: Array) -> Array:
        """(stages, cars): the share of each capsule's margin that is given up; negative outside."""
        apart = (path[:, 3] + 1j * path[:, 4])[:, None] - self._heads
        back = (apart * self._tails.conj()).real / (np.abs(self._tails) ** 2 + 1e-12)
        distance = np.abs(apart - np.minimum(np.maximum(back, 0.0), 1.0) * self._tails)
        return (self.radii - distance) / np.maximum(self.radii - self._contact, 0.02)
