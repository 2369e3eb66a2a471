"""What the model alone expects of a car, before its past errors have a say."""

from typing import NamedTuple

import numpy as np

from sowl_lib.forecast.adaptive import motion as m
from sowl_lib.forecast.adaptive.layout import KNOTS, SOURCES, STATE, TURN_SECONDS, Layout, layout_for
from sowl_lib.forecast.policy import LocalPolicy
from sowl_lib.geometry import Array

_FRESH_SECONDS = 0.175  # for which a linearisation is kept; it changes little over so short a way


class Rollout(NamedTuple):
    leads: Array  # (T,) s since the last pose
    learned: m.Positions  # (T,) if the car follows its policy
    yaw: Array  # (T,) along `learned`
    steady: m.Positions  # (T,) if it holds its speed and steering
    steady_yaw: Array
    speed: float  # now
    covariances: Array  # (T, 2, 3, 3) of `learned`: from not knowing the present motion, and the policy
    novelty: Array  # (T,) the yaw-rate GP's mean variance along the way, over that of one sample


class _Linearisation(NamedTuple):
    time: float
    layout: Layout
    by_state: Array  # (T, 3, STATE) derivatives of the poses by the motion
    from_policy: Array  # (T, 3, 3) at a pace of 1
    novelty: Array


class Propagator:
    """Without `joint`, the GPs' errors at different steps count as independent, as in the paper."""

    def __init__(self, horizon: int, dt: float, joint: bool) -> None:
        self._horizon, self._dt = horizon, dt
        # A knot stands for several steps, whose independent errors would partly cancel.
        self._links = 1.0 if joint else np.eye(KNOTS) * min((KNOTS - 1) / horizon, 1.0)
        self._kept: _Linearisation | None = None

    def restart(self) -> None:
        self._kept = None

    def propagate(
        self, policy: LocalPolicy, motion: list[float], doubt: Array, passing: float, time: float, age: float
    ) -> Rollout:
        """From a `motion` `age` seconds old, with covariance `doubt`. `passing` is as in `advance`."""
        layout = layout_for(self._horizon, self._dt, age)
        steps = [age / max(layout.coasting, 1)] * layout.coasting + layout.steps
        rows = m.advance(policy.mean, motion, steps, TURN_SECONDS, passing)
        nodes = np.array(rows)
        places, headings = nodes[:, :2].view(complex)[:, 0], np.exp(1j * nodes[:, m.YAW])
        speeds, yaw_rates = nodes[:, m.SPEED], nodes[:, m.YAW_RATE]
        velocities = headings * (speeds * (1 + 1j * motion[m.SKEW]) + 1j * motion[m.LEVER] * yaw_rates)
        learned = layout.by_value.dot(places) + layout.by_rate.dot(velocities)
        yaw = layout.by_value.dot(nodes[:, m.YAW]) + layout.by_rate.dot(yaw_rates)

        kept = self._kept
        if kept is None or kept.layout is not layout or not 0 <= time - kept.time < _FRESH_SECONDS:
            by = _derivatives(layout, places, headings, learned)
            errors = policy.covariance([rows[knot] for knot in layout.knots])
            novelty = layout.average.dot(errors[1].diagonal()) / policy.model.gps[1].hyper.noise
            both = np.zeros((2 * KNOTS, 2 * KNOTS))
            both[:KNOTS, :KNOTS], both[KNOTS:, KNOTS:] = errors * self._links
            from_policy = _spread(by[..., STATE:], both)
            kept = self._kept = _Linearisation(time, layout, by[..., :STATE].copy(), from_policy, novelty)
        covariances = np.empty((self._horizon, 2, 3, 3))
        covariances[:, 0] = _spread(kept.by_state, doubt[:STATE, :STATE])
        covariances[:, 1] = rows[0][m.PACE] ** 2 * kept.from_policy
        leads = layout.ahead + age
        return Rollout(
            leads, learned, yaw, *m.hold(motion, leads), motion[m.SPEED], covariances, kept.novelty
        )


def _derivatives(layout: Layout, places: m.Positions, headings: m.Positions, path: m.Positions) -> Array:
    """(T, 3, SOURCES), of the poses along `path`, with no feedback through the policy.

    An error in speed moves the later poses along the heading where it acts. One in yaw rate turns them about
    that place.
    """
    moved = layout.integral.dot(headings[:, None] * layout.speeds - (1j * places)[:, None] * layout.turns)
    moved += (1j * path)[:, None] * layout.turned
    moved[:, :2], moved[:, m.YAW] = (1.0, 1j), 1j * (path - places[0])
    by = np.empty((len(path), 3, SOURCES))
    by[:, 0], by[:, 1], by[:, 2] = moved.real, moved.imag, layout.turned
    return by


def _spread(jacobians: Array, covariance: Array) -> Array:
    weighted = jacobians.reshape(-1, len(covariance)).dot(covariance).reshape(jacobians.shape)
    return np.asarray(weighted @ jacobians.swapaxes(1, 2))
