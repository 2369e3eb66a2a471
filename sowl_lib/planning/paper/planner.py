"""The paper's MPC in closed loop: its reference, its warm start, and what to do when a solve fails."""

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array, body_centre
from sowl_lib.planning.interface import Plan
from sowl_lib.planning.paper.equations import (
    euler_bicycle,
    reference_arcs,
    reference_inputs,
    reference_states,
    safety_radius,
)
from sowl_lib.planning.paper.problem import Iterate, shared_problem
from sowl_lib.scenario import Scenario
from sowl_lib.track import Odometer

SPARE_CARS = 2  # beyond the scenario's, for cars that it does not name


class PaperPlanner:
    """Has a program ready for each number of cars. With more still, each step keeps clear of the nearest."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._track = scenario, scenario.build_track()
        vehicle = scenario.vehicle
        self._problems = [
            shared_problem(scenario.planner, vehicle, scenario.dt, cars)
            for cars in range(len(scenario.cars) + SPARE_CARS + 1)
        ]
        state, command = ca.SX.sym("state", 3), ca.SX.sym("command", 2)
        step = ca.Function(
            "step", [state, command], [euler_bicycle(state, command, vehicle.wheelbase, scenario.dt)]
        )
        self._rollout = step.mapaccum(scenario.planner.horizon)
        self._limits = [0.0, vehicle.steering_range[0]], [vehicle.max_speed, vehicle.steering_range[1]]
        # A forecast does not say which car it is of, so each is taken to be the scenario's largest.
        self._other = max(map(scenario.vehicle_of, scenario.cars), key=lambda car: car.radius)
        self.reset()

    def reset(self) -> None:
        self._odometer = Odometer(self._track)
        self._last: Iterate | None = None
        self._command = np.zeros(2)

    def plan(self, time: float, pose: Array, forecasts: Sequence[Forecast]) -> Plan:
        cars, start = min(len(forecasts), len(self._problems) - 1), pose.copy()
        if self._last is not None:  # keep yaw continuous with the warm start
            start[2] += math.tau * round((self._last.variables[0, 4] - start[2]) / math.tau)
        reference, circles = self._reference(start), self._circles(forecasts)
        if self._last is not None and self._last.variables.shape[1] == 5 + cars:
            guess = self._last.shifted()
        else:
            guess = self._iterate_from(start, reference[:, :2], cars)
        if cars < len(forecasts):
            circles = self._nearest(circles, guess, cars)

        result, converged = self._problems[cars].solve(guess, start, self._command, reference, circles)
        if not converged:
            # The world car does not yield, so braking is no refuge: take the least-violating finite plan.
            tried = (iterate.variables[:, :2] for iterate in (result, guess))
            options = [
                self._iterate_from(start, inputs, cars) for inputs in tried if np.isfinite(inputs).all()
            ]
            result = min(options, key=lambda option: self._violation(option, circles))
        self._last, self._command = result, np.clip(result.variables[0, :2], *self._limits)
        poses = np.vstack([start, result.variables[:, 2:5]])
        poses[:, 2] += pose[2] - start[2]
        return Plan(
            float(self._command[0]), float(self._command[1]), poses, "ok" if converged else "solver_failed"
        )

    def _reference(self, start: Array) -> Array:
        """(T, 5): each step's reference input, and the reference state that follows it."""
        scenario, cruise = self._scenario, self._scenario.ego.cruise
        arcs = reference_arcs(self._odometer.update(start), cruise, scenario.dt, scenario.planner.horizon)
        inputs = reference_inputs(self._track, arcs[:-1], cruise, scenario.vehicle.wheelbase)
        return np.hstack([inputs, reference_states(self._track, arcs, start[2])[1:]])

    def _circles(self, forecasts: Sequence[Forecast]) -> Array:
        """(T, cars, 3): centre and radius of the circles that the ego's centre must stay out of."""
        vehicle = self._scenario.vehicle
        circles = np.empty((self._scenario.planner.horizon, len(forecasts), 3))
        for car, forecast in enumerate(forecasts):
            circles[:, car, :2] = body_centre(forecast.mean, self._other.wheelbase)
            circles[:, car, 2] = safety_radius(vehicle.radius + self._other.radius, forecast.margin)
        return circles

    def _nearest(self, circles: Array, guess: Iterate, cars: int) -> Array:
        """(T, cars, 3): at each step, the circles that the guess comes closest to."""
        centres = body_centre(guess.variables[:, 2:5], self._scenario.vehicle.wheelbase)
        gaps = np.linalg.norm(centres[:, None] - circles[..., :2], axis=2) - circles[..., 2]
        return np.take_along_axis(circles, np.sort(gaps.argsort(axis=1)[:, :cars])[..., None], axis=1)

    def _iterate_from(self, start: Array, inputs: Array, cars: int) -> Iterate:
        inputs = np.clip(inputs, *self._limits)
        variables = np.hstack(
            [inputs, self._rollout(start, inputs.T).full().T, np.zeros((len(inputs), cars))]
        )
        return Iterate(variables, np.zeros_like(variables), np.zeros((len(inputs), 3 + cars)))

    def _violation(self, iterate: Iterate, circles: Array) -> float:
        centres = body_centre(iterate.variables[:, 2:5], self._scenario.vehicle.wheelbase)
        squared = ((centres[:, None] - circles[..., :2]) ** 2).sum(axis=2)
        return float((np.maximum(circles[..., 2] ** 2 - squared, 0.0) ** 2).sum())
