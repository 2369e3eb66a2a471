"""The matrices of a rollout that depend on its timing alone, made once and kept."""

import math
from functools import lru_cache

import numpy as np

from sowl_lib.forecast.adaptive import motion as m

TURN_SECONDS = 0.15  # of a departure in yaw rate: a car with a habit soon steers back to it
KNOTS = 6  # nodes at which the policy's covariance is looked up; its errors are linear between them
STATE = m.LEVER  # entries of a motion whose doubt counts; lever and skew hardly move a forecast
SOURCES = STATE + 2 * KNOTS  # of error: those, then the speed's GP at the knots, then the yaw rate's
_NODE_SECONDS = 0.125  # between the nodes, at which the policy's mean is looked up; cubics join them
_MOST_NODES = 80  # in the horizon
_AGE_TICK = 0.025  # s; the covariance takes a pose's age to this precision, so that layouts recur


class Layout:
    """T steps and N nodes: the last pose, any to coast from it until now, and those of the horizon."""

    def __init__(self, horizon: int, dt: float, age: float) -> None:
        self.coasting, count = (
            min(math.ceil(seconds / _NODE_SECONDS - 1e-6), _MOST_NODES) for seconds in (age, horizon * dt)
        )
        step = horizon * dt / count
        self.steps, self.ahead = [step] * count, dt * np.arange(1, horizon + 1)
        times = np.append(np.linspace(0, age, self.coasting + 1)[:-1], age + step * np.arange(count + 1))

        # (T, N): cubic Hermite interpolation, from the values and the rates at the nodes.
        apart = (age + self.ahead[:, None] - times) / step
        apart[:, : self.coasting] = 1.0
        near = np.maximum(1.0 - np.abs(apart), 0.0)
        self.by_value, self.by_rate = near**2 * (3 - 2 * near), step * apart * near**2
        # (T, N): the integral from the last pose to each step, by trapezoids.
        halves, size = 0.5 * np.diff(times), len(times)
        to_nodes = np.tri(size, k=-1) * np.append(halves, 0.0) + np.tri(size) * np.append(0.0, halves)
        self.integral = self.by_value @ to_nodes + self.by_rate

        self.knots: list[int] = np.rint(np.linspace(0, size - 1, KNOTS)).astype(int).tolist()
        distinct, first = np.unique(
            self.knots, return_index=True
        )  # a short horizon has fewer nodes than knots
        between = np.column_stack(
            [np.interp(np.arange(size), distinct, unit[first]) for unit in np.eye(KNOTS)]
        )
        self.average = (
            self.integral @ between / (age + self.ahead)[:, None]
        )  # (T, KNOTS), since the last pose

        # (N, SOURCES): the change of speed and of yaw rate at each node, for a unit of each source.
        self.speeds, self.turns = np.zeros((2, size, SOURCES))
        fading = np.exp(-times / TURN_SECONDS)
        self.speeds[:, m.SPEED], self.turns[:, m.YAW_RATE] = 1.0, fading
        self.speeds[:, m.ACCELERATION] = -m.ACCELERATION_SECONDS * np.expm1(-times / m.ACCELERATION_SECONDS)
        self.speeds[:, STATE:-KNOTS] = self.turns[:, -KNOTS:] = between
        # A GP's error here and now is measured, as part of the departure, and fades with it.
        self.speeds[:, STATE] -= np.exp(-times / m.SPEED_SECONDS)
        self.turns[:, -KNOTS] -= fading
        self.turned = self.integral @ self.turns  # (T, SOURCES): the change of yaw
        self.turned[:, m.YAW] = 1.0

    def __deepcopy__(self, memo: dict[int, object]) -> "Layout":
        return self


def layout_for(horizon: int, dt: float, age: float) -> Layout:
    return _kept(horizon, dt, math.ceil(age / _AGE_TICK - 1e-3))


@lru_cache(maxsize=32)
def _kept(horizon: int, dt: float, ticks: int) -> Layout:
    return Layout(horizon, dt, ticks * _AGE_TICK)
