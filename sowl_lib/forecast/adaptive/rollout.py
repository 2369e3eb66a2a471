"""From the few nodes of `motion.advance` to a whole forecast.

It is one CasADi function, since in NumPy the calls would cost far more than the arithmetic. Every symbol
below is a column with a row for each of the T steps, unless it says otherwise.
"""

import math
from functools import lru_cache

import casadi as ca
import numpy as np

from sowl_lib.forecast import tuning
from sowl_lib.forecast.adaptive import motion as m

KNOTS = 5  # nodes at which the GPs' variances are looked up
MEASURES = 5  # of uncertainty: the motion's variance, the policy's, gap^2, lead^3, and lead^3 speed^2
_MOST_NODES = 80


def node_steps(seconds: float) -> list[float]:
    count = min(math.ceil(seconds / tuning.NODE_SECONDS - 1e-6), _MOST_NODES)
    return [seconds / max(count, 1)] * count


@lru_cache(maxsize=8)
def forecast_function(horizon: int, dt: float, joint: bool) -> ca.Function:
    """`kept` has a row for each step: x, y, cos, sin, the gap's x and y, lean, newness, and the measures."""
    steps, ahead = node_steps(horizon * dt), dt * np.arange(1.0, horizon + 1)
    shapes = {
        "nodes": (m.ROW, len(steps) + 1),  # from now on
        "motion": (m.SIZE, 1),  # at the last pose
        "variances": (m.SIZE, 1),  # of the motion
        "age": (1, 1),  # of the last pose, s
        "deviations": (KNOTS, 2),  # of the two GPs
        "scatter": (1, 1),  # variance of one sample of yaw rate
        "leans": (horizon, 2),  # toward the steady path, on known and on new ground
        "shift": (horizon, 1),  # m to the left, in answer to the ego
        "weights": (2 * MEASURES, horizon),  # of the measures, along and then across
        "n_sigma": (1, 1),
    }
    inputs = {name: ca.SX.sym(name, *shape) for name, shape in shapes.items()}
    nodes, motion, variances, age, deviations, scatter, leans, shift, weights, n_sigma = inputs.values()
    leads = ahead + age

    # Each GP's mean deviation over the knots that have been passed.
    passed = ca.horzcat(
        *(ca.fmin(ca.fmax((KNOTS - 1) * leads / leads[-1] + 1 - k, 0), 1) for k in range(KNOTS))
    )
    speed_variance, turn_variance = (passed @ deviations[:, gp] ** 2 / ca.sum2(passed) for gp in (0, 1))
    newness = 1 - 1 / (1 + (turn_variance / (tuning.HALF_NEW * scatter)) ** 3)
    lean = leans[:, 0] + newness * (leans[:, 1] - leans[:, 0])
    learned = learned_path(nodes.T, motion, steps[0], ahead)
    gap = steady_path(motion, leads) - learned
    x, y, yaw = (learned[:, axis] + lean * gap[:, axis] for axis in range(3))
    cos, sin = ca.cos(yaw), ca.sin(yaw)
    x, y = x - shift * sin, y + shift * cos

    # An error in speed moves a pose along the path. One in yaw turns it about the place where it acts.
    dx, dy, independent = x - motion[m.X], y - motion[m.Y], 1 if joint else dt / leads
    pace = ca.fmin(motion[m.SPEED] ** 2 / ca.fmax(nodes[m.USUAL.start, 0] ** 2, tuning.CRAWL**2), 1)
    turned = variances[m.YAW] + variances[m.YAW_RATE] * ca.fmin(leads, tuning.LEAD) ** 2
    moved = variances[m.SPEED] * leads**2 + variances[m.ACCELERATION] * _gained(leads) ** 2
    steered, driven = turn_variance * leads**2 * independent, pace * speed_variance * leads**2 * independent
    shared = ca.horzcat(0.5 * ca.sum2(gap[:, :2] ** 2), leads**3, leads**3 * motion[m.SPEED] ** 2)
    place, sideways, forward = variances[m.X], (dy * cos - dx * sin) ** 2, (dx * cos + dy * sin) ** 2
    measures = ca.horzcat(
        *(place + turned * sideways + moved, 0.25 * steered * sideways + driven, shared),
        *(place + turned * forward, 0.25 * steered * forward, shared),
    )
    along, across = map(ca.sum2, ca.horzsplit(weights.T * measures, MEASURES))
    tilt, zero = (along - across) * cos * sin, ca.SX.zeros(horizon)
    xx, yy = along * cos**2 + across * sin**2, along * sin**2 + across * cos**2
    outputs = {
        "mean": ca.horzcat(x, y, yaw).T,
        "covariance": ca.horzcat(xx, tilt, zero, tilt, yy, zero, zero, zero, turned + steered).T,
        "margins": n_sigma * ca.sqrt(ca.horzcat(along + across, along, across)),
        "kept": ca.horzcat(x, y, cos, sin, gap[:, :2], lean, newness, measures).T,
    }
    results = [ca.densify(output) for output in outputs.values()]
    return ca.Function("forecast", list(inputs.values()), results, list(inputs), list(outputs), {"cse": True})


def learned_path(nodes: ca.SX, motion: ca.SX, step: float, ahead: np.ndarray) -> ca.SX:
    """(T, 3) poses at the times `ahead`, on cubic Hermite splines through `nodes` that are `step` apart."""
    cos, sin, speed, yaw_rate = (
        ca.cos(nodes[:, m.YAW]),
        ca.sin(nodes[:, m.YAW]),
        nodes[:, m.SPEED],
        nodes[:, m.YAW_RATE],
    )
    slide = (motion[m.LEVER] + motion[m.SLIP] * speed**2) * yaw_rate + motion[m.SKEW] * speed
    rates = ca.horzcat(speed * cos - slide * sin, speed * sin + slide * cos, yaw_rate)
    apart = ahead[:, None] / step - np.arange(nodes.shape[0])
    near = np.maximum(1.0 - np.abs(apart), 0.0)
    by_value, by_rate = (ca.sparsify(ca.DM(by)) for by in (near**2 * (3 - 2 * near), step * apart * near**2))
    return by_value @ nodes[:, :3] + by_rate @ rates


def steady_path(motion: ca.SX, leads: ca.SX) -> ca.SX:
    """(T, 3) poses after `leads` seconds on the present circle, with the acceleration fading."""
    x, y, yaw, speed, yaw_rate, acceleration, lever, skew, slip = ca.vertsplit(motion)
    stopping = ca.fmin(ca.fabs(speed / (tuning.ACCELERATION_SECONDS * acceleration + 1e-12)), 1)
    gained = ca.if_else(acceleration * speed < 0, stopping, 1) * acceleration * _gained(leads)
    half = 0.5 * yaw_rate * (leads + gained * speed / ca.fmax(speed**2, tuning.CRAWL**2)) + 1e-12
    chord, way = ca.sin(half) / half, speed * leads + gained
    slide, cos, sin = (
        skew * way + 2 * (lever + slip * speed**2) * half,
        ca.cos(yaw + half),
        ca.sin(yaw + half),
    )
    return ca.horzcat(
        x + chord * (way * cos - slide * sin), y + chord * (way * sin + slide * cos), yaw + 2 * half
    )


def _gained(leads: ca.SX) -> ca.SX:
    """The distance that a fading acceleration of 1 m/s^2 adds."""
    seconds = tuning.ACCELERATION_SECONDS
    return seconds * (leads + seconds * (ca.exp(-leads / seconds) - 1))
