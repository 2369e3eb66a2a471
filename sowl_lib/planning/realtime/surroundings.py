"""The road and the other cars, reduced to a few numbers for each step of a plan."""

import math
from collections.abc import Sequence

import numpy as np

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.problem import CIRCLE_ROWS, NEAREST, ROAD_ROWS
from sowl_lib.scenario import Scenario
from sowl_lib.track.profile import SpeedProfile
from sowl_lib.track.spline import CURVATURE, HEADING, LEFT, RIGHT

CORNERING_SHARE = 0.75  # of the grip; the rest is kept for swerving
FAR = 1e3  # m from the plan: where a circle that stands for no car is put


class Road:
    """The track as the planner needs it: at each step's own projection, so that it holds round hairpins."""

    def __init__(self, scenario: Scenario) -> None:
        self.track, self._scenario = scenario.build_track(), scenario
        settings = scenario.planner
        self._profile = SpeedProfile(
            self.track, scenario.ego.cruise, CORNERING_SHARE * settings.grip, 0.5 * settings.braking
        )
        self.inset = 0.5 * scenario.vehicle.width + settings.clearance  # of the body's centre from an edge

    def speed(self, s: Array) -> Array:
        """The cruise speed, less where a corner needs it."""
        return self._profile.speed(s)

    def describe(self, path: Array, arcs: Array, start_arc: float) -> tuple[Array, Array]:
        """The problem's `road` (T, ROAD_ROWS) for a `path` (T, 7), and its arc lengths, refined from `arcs`."""
        arcs, offsets = self.track.locate(path[:, 5:], arcs, iterations=2)
        sample = self.track.sample(arcs)
        road = np.empty((len(path), ROAD_ROWS))
        road[:, :2] = sample[:, :2]
        road[:, 2] = sample[:, HEADING] + math.tau * np.rint((path[:, 2] - sample[:, HEADING]) / math.tau)
        road[:, 3] = np.arctan(self._scenario.vehicle.wheelbase * sample[:, CURVATURE])
        road[:, 4] = np.minimum(self.inset - sample[:, RIGHT], 0.0)
        road[:, 5] = np.maximum(sample[:, LEFT] - self.inset, 0.0)
        road[:, 6] = self.speed(arcs)
        road[:, 7] = start_arc + self._scenario.dt * road[:, 6].cumsum() - arcs
        road[:, 8] = 1.0 / np.maximum(1.0 - sample[:, CURVATURE] * offsets, 0.5)
        return road, arcs


class Obstacles:
    """Each forecast as capsules: its circles, drawn out backwards over the last `headway` seconds.

    So the ego also clears where a car would be had it braked, which no forecast can see coming.
    Positions are complex numbers, in arrays (cars, T).
    """

    def __init__(self, scenario: Scenario, forecasts: Sequence[Forecast], delay: int) -> None:
        settings, vehicle = scenario.planner, scenario.vehicle
        self.cars = len(forecasts)
        if not self.cars:
            return
        poses = np.array([forecast.mean for forecast in forecasts])
        centres = poses[..., 0] + 1j * poses[..., 1] + 0.5 * vehicle.wheelbase * np.exp(1j * poses[..., 2])
        # The plan starts when the next command takes effect, `delay` steps from now.
        steps = np.arange(settings.horizon) + delay
        known = np.minimum(steps, settings.horizon - 1)
        self.heads = centres[:, known] + (steps - known) * (centres[:, -1:] - centres[:, -2:-1])
        earlier = np.maximum(known - round(settings.headway / scenario.dt), 0)
        self.tails = centres[:, earlier] - self.heads  # from the head
        self._inverse_tails = self.tails.conj() / (np.abs(self.tails) ** 2 + 1e-12)
        margins = np.array([forecast.margin for forecast in forecasts])[:, known]
        self.radii = 2 * vehicle.radius + settings.clearance + margins

    def describe(self, path: Array) -> Array:
        """The problem's `circles` (T, CIRCLE_ROWS): those nearest to each step of a `path` (T, 7)."""
        circles = np.empty((len(path), CIRCLE_ROWS))
        circles[...] = path[0, 0] + FAR
        circles[:, 4::3] = 1.0
        if not self.cars:
            return circles
        ego, steps = path[:, 5] + 1j * path[:, 6], np.arange(len(path))
        apart = ego - self.heads
        head = self.heads[np.abs(apart).argmin(axis=0), steps]
        circles[:, 0], circles[:, 1] = head.real, head.imag
        points = (
            self.heads + np.minimum(np.maximum((apart * self._inverse_tails).real, 0.0), 1.0) * self.tails
        )
        order = self._depths(ego, points).argsort(axis=0)
        for rank, cars in enumerate(order[::-1][:NEAREST]):
            point, column = points[cars, steps], 2 + 3 * rank
            circles[:, column], circles[:, column + 1] = point.real, point.imag
            circles[:, column + 2] = self.radii[cars, steps]
        return circles

    def first_threat(self, path: Array) -> tuple[int, int]:
        """The car and the step at which a `path` comes deepest into a margin."""
        depths = self._depths(path[:, 5] + 1j * path[:, 6], self.heads + 0.5 * self.tails)
        car, step = np.unravel_index(depths.argmax(), depths.shape)
        return int(car), int(step)

    def _depths(self, ego: Array, points: Array) -> Array:
        return self.radii / (np.abs(ego - points) + 1e-9)
