"""What the model alone expects of a car, before its past errors have a say. Positions are complex numbers."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sowl_lib.forecast import motion as m
from sowl_lib.forecast.policy import LocalPolicy
from sowl_lib.geometry import Array

TURN_SECONDS = 0.15  # of a departure in yaw rate: a car with a habit soon steers back to it
NODE_SECONDS = 0.1  # between the poses at which the policy's mean is looked up; cubics join them
KNOTS = 6  # of those poses, at which its covariance is looked up; it is linear between them
_MOST_NODES = 40  # in the horizon, and again in a coast
_AGE_TICK = 0.025  # s; the covariance takes a pose's age to this precision, so that layouts can be kept
_STATE = m.LEVER  # lever and skew hardly move a forecast


@dataclass(frozen=True)
class Outlook:
    leads: Array  # (T,) s since the last pose
    learned: m.Positions  # (T,) if the car follows its policy
    yaw: Array  # (T,) along `learned`
    steady: m.Positions  # (T,) if it holds its speed and steering
    steady_yaw: Array
    speed: float  # now
    covariances: Array  # (T, 2, 3, 3) of `learned`: from not knowing the present motion, and the policy
    novelty: Array  # (T,) the yaw-rate GP's variance so far along the path, over that of one sample


def look_ahead(
    policy: LocalPolicy,
    motion: list[float],
    covariance: Array,
    passing: float,
    age: float,
    horizon: int,
    dt: float,
    joint: bool,
) -> Outlook:
    """The outlook for `horizon` steps of `dt`, from a `motion` that is `age` seconds old.

    `passing` is as in `advance`. Without `joint`, the GPs' errors at the knots count as independent.
    """
    layout = _layout(horizon, dt, math.ceil(age / _AGE_TICK - 1e-3))
    steps = [age / max(layout.coasting, 1)] * layout.coasting + layout.steps
    rows = m.advance(policy.mean, motion, steps, TURN_SECONDS, passing)
    nodes = np.array(rows)
    places, headings = nodes[:, :2].view(complex)[:, 0], np.exp(1j * nodes[:, m.YAW])
    velocities = headings * (
        nodes[:, m.SPEED] * (1 + 1j * motion[m.SKEW]) + 1j * motion[m.LEVER] * nodes[:, m.YAW_RATE]
    )
    learned = layout.by_value.dot(places) + layout.by_rate.dot(velocities)
    yaw = layout.by_value.dot(nodes[:, m.YAW]) + layout.by_rate.dot(nodes[:, m.YAW_RATE])

    # Derivatives of the poses by the motion, then by each GP's error at the knots. An error in speed moves the
    # later poses along the heading there; one in yaw rate turns them about the place where it acts.
    turned, size = layout.turned, _STATE + 2 * KNOTS
    moved = layout.integral.dot(headings[:, None] * layout.speeds - (1j * places)[:, None] * layout.turns)
    moved += (1j * learned)[:, None] * turned
    moved[:, :3] = 1.0, 1j, 0.0
    moved[:, m.YAW] = 1j * (learned - places[0])
    by = np.empty((horizon, 3, size))
    by[:, 0], by[:, 1], by[:, 2] = moved.real, moved.imag, turned

    errors = policy.covariance([rows[knot] for knot in layout.knots])
    novelty = layout.average.dot(errors[1].diagonal()) / policy.model.gps[1].hyper.noise
    errors *= rows[0][m.PACE] ** 2 * (1.0 if joint else np.eye(KNOTS))
    sources = np.zeros((2, size, size))
    sources[0, :_STATE, :_STATE] = covariance[:_STATE, :_STATE]
    sources[1, _STATE:-KNOTS, _STATE:-KNOTS], sources[1, -KNOTS:, -KNOTS:] = errors
    weighted = (by.reshape(-1, size) @ sources).reshape(2, horizon, 3, size)
    covariances = (weighted @ by.swapaxes(1, 2)).swapaxes(0, 1)
    leads = layout.ahead + age
    return Outlook(leads, learned, yaw, *m.hold(motion, leads), motion[m.SPEED], covariances, novelty)


class _Layout:
    """All that depends on the timing alone: T steps, N nodes, and P = 6 + 2 KNOTS sources of error."""

    def __init__(self, horizon: int, dt: float, age: float) -> None:
        self.coasting, count = (
            min(math.ceil(seconds / NODE_SECONDS - 1e-6), _MOST_NODES) for seconds in (age, horizon * dt)
        )
        step = horizon * dt / count
        self.steps, self.ahead = [step] * count, dt * np.arange(1, horizon + 1)
        times = np.concatenate(
            (np.linspace(0, age, self.coasting + 1)[:-1], age + step * np.arange(count + 1))
        )

        # (T, N): cubic Hermite interpolation, from the values and the rates at the nodes.
        apart = (age + self.ahead[:, None] - times) / step
        apart[:, : self.coasting] = 1.0
        near = np.maximum(1.0 - np.abs(apart), 0.0)
        self.by_value, self.by_rate = near**2 * (3 - 2 * near), step * apart * near**2
        # (T, N): the integral from the last pose to each step, by trapezoids.
        halves, size = 0.5 * np.diff(times), len(times)
        to_nodes = np.tri(size, k=-1) * np.append(halves, 0.0) + np.tri(size) * np.append(0.0, halves)
        self.integral = self.by_value @ to_nodes + self.by_rate

        places = np.linspace(0, size - 1, KNOTS)
        self.knots = np.rint(places).astype(int).tolist()
        between = np.column_stack([np.interp(np.arange(size), self.knots, unit) for unit in np.eye(KNOTS)])
        self.average = self.integral @ between / (age + self.ahead)[:, None]  # (T, KNOTS)

        # (N, P): the change of speed and of yaw rate at each node, for a unit of each source.
        self.speeds, self.turns = np.zeros((2, size, _STATE + 2 * KNOTS))
        fading = np.exp(-times / TURN_SECONDS)
        self.speeds[:, m.SPEED], self.turns[:, m.YAW_RATE] = 1.0, fading
        self.speeds[:, m.ACCELERATION] = -m.ACCELERATION_SECONDS * np.expm1(-times / m.ACCELERATION_SECONDS)
        self.speeds[:, _STATE:-KNOTS] = self.turns[:, -KNOTS:] = between
        # A GP's error here and now is measured, as part of the departure, and carried on with it.
        self.speeds[:, _STATE] -= np.exp(-times / m.SPEED_SECONDS)
        self.turns[:, -KNOTS] -= fading
        self.turned = self.integral @ self.turns  # (T, P): the change of yaw
        self.turned[:, m.YAW] = 1.0


@lru_cache(maxsize=32)
def _layout(horizon: int, dt: float, ticks: int) -> _Layout:
    return _Layout(horizon, dt, ticks * _AGE_TICK)
