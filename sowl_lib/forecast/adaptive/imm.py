"""Filters poses into a motion, with interacting multiple models (IMM; Blom and Bar-Shalom, 1988).

A car that drives as learned is best tracked by trusting the policy and averaging many poses; one that brakes
or swerves, by trusting the last few. So one extended Kalman filter runs for each level of unrest in speed and
in steering, and they are weighed by how well each explains the poses. The filters share one linearisation,
and their algebra is two CasADi functions: in NumPy, the calls would cost far more than the arithmetic.
"""

import math
from functools import cache

import casadi as ca
import numpy as np

from sowl_lib.buffered import Buffered
from sowl_lib.forecast import tuning
from sowl_lib.forecast.adaptive import motion as m
from sowl_lib.forecast.policy import ConstantPolicy
from sowl_lib.geometry import Array, wrap_angle

UNKNOWN_INPUTS = ConstantPolicy(np.zeros(2), 0.6**2)
_SHARED = {"cse": True}  # compute equal subexpressions once
_LOWER = ca.Sparsity.lower(m.SIZE)


class ImmFilter:
    """`motion` (9,) and its `variances` at the time `stamp`. Every `noise` (3,) is a pose's variance."""

    def __init__(self) -> None:
        self._predict, self._correct = map(Buffered, _functions())
        self.start(-math.inf, np.zeros(3), np.ones(3), UNKNOWN_INPUTS)

    def start(self, stamp: float, pose: Array, noise: Array, guess: ConstantPolicy) -> None:
        self.stamp = stamp
        self.motion: list[float] = [*pose.tolist(), *guess.inputs.tolist(), 0.0, 0.0, 0.0, 0.0]
        self.usual: list[float] = guess.inputs.tolist()
        self.variances = np.array(
            [*noise, guess.variance, guess.variance, *np.square(tuning.START_DEVIATIONS)]
        )
        # A row for each mode: its weight, its mean minus `motion`, and the lower half of its covariance.
        self._modes = np.array(
            [
                [prior, *np.zeros(m.SIZE), *np.diag(self.variances)[np.triu_indices(m.SIZE)]]
                for *_, prior in tuning.MODES
            ]
        )

    def expects(self, stamp: float, pose: Array, noise: float) -> bool:
        """Whether even the hardest driving leads to `pose`. `noise` is a pose's standard deviation."""
        elapsed, (x, y, yaw, speed, yaw_rate, *_) = stamp - self.stamp, self.motion
        seen_x, seen_y, seen_yaw = pose.tolist()
        stray = math.hypot(
            seen_x - x - elapsed * speed * math.cos(yaw), seen_y - y - elapsed * speed * math.sin(yaw)
        )
        speed_error = 0.5 * abs(speed) + 4 * math.sqrt(self.variances[m.SPEED]) + tuning.HARDEST * elapsed
        return (
            stray < tuning.GLITCH + 6 * noise + speed_error * elapsed
            and abs(wrap_angle(seen_yaw - yaw - elapsed * yaw_rate))
            < tuning.GLITCH + 6 * noise + 0.5 * tuning.YAW_RATE_SLACK * elapsed
        )

    def aim_at(self, stamp: float, pose: Array) -> None:
        """Take the speed that leads to `pose`."""
        x, y, yaw = self.motion[: m.SPEED]
        way = (pose[0] - x) * math.cos(yaw) + (pose[1] - y) * math.sin(yaw)
        self.motion[m.SPEED] = float(way / (stamp - self.stamp))

    def update(self, policy: m.NextInputs, stamp: float, pose: Array, noise: Array) -> None:
        count = math.ceil((stamp - self.stamp) / (0.5 * tuning.NODE_SECONDS))
        dt, self.stamp = (stamp - self.stamp) / count, stamp
        motion, modes = self.motion, self._modes
        for _ in range(count):
            before, after = m.advance(policy, motion, self.usual, (dt,), 0.0)
            self.usual = [
                own + tuning.SWITCH_RATE * dt * (seen - own)
                for own, seen in zip(after[m.USUAL], after[3:5], strict=True)
            ]
            step = np.array((dt, motion[m.LEVER] + motion[m.SLIP] * motion[m.SPEED] ** 2, *before, *after))
            modes = self._predict(modes=modes, step=step)["next"]
            fading = math.exp(-dt / tuning.ACCELERATION_SECONDS)
            motion = [*after[:5], fading * motion[m.ACCELERATION], *motion[m.LEVER :]]
        surprise = pose - motion[:3]
        surprise[2] = wrap_angle(surprise[2].item())
        result = self._correct(modes=modes, surprise=surprise, noise=noise)
        self.motion = (result["shift"] + motion).tolist()
        self._modes, self.variances = result["next"], result["variances"]


Mode = tuple[ca.SX, ca.SX, ca.SX]  # weight, mean, covariance


@cache
def _functions() -> tuple[ca.Function, ca.Function]:
    packed = ca.SX.sym("modes", 1 + m.SIZE + _LOWER.nnz(), len(tuning.MODES))
    modes = [
        (column[0], column[1 : 1 + m.SIZE], ca.tril2symm(ca.SX(_LOWER, column[1 + m.SIZE :])))
        for column in ca.horzsplit(packed)
    ]
    step, surprise, noise = ca.SX.sym("step", 2 + 2 * m.ROW), ca.SX.sym("surprise", 3), ca.SX.sym("noise", 3)

    transition, by_speed, by_turn = _linearise(step)
    predicted = [
        (
            weight,
            transition @ mean,
            transition @ covariance @ transition.T
            + (speed * by_speed + turn * by_turn + step[0] * tuning.DRIFT * ca.DM.eye(m.SIZE)),
        )
        for (weight, mean, covariance), (speed, turn, _) in zip(
            _mix(modes, step[0]), tuning.MODES, strict=True
        )
    ]

    corrected = _observe(modes, surprise, noise)
    shift, covariance = _merge(corrected)
    centred = [(weight, mean - shift, spread) for weight, mean, spread in corrected]
    return (
        ca.Function("predict", [packed, step], [_pack(predicted)], ["modes", "step"], ["next"], _SHARED),
        ca.Function(
            "correct",
            [packed, surprise, noise],
            [_pack(centred), shift, ca.diag(covariance)],
            ["modes", "surprise", "noise"],
            ["next", "shift", "variances"],
            _SHARED,
        ),
    )


def _pack(modes: list[Mode]) -> ca.SX:
    return ca.horzcat(
        *(ca.vertcat(weight, mean, *spread[_LOWER].nonzeros()) for weight, mean, spread in modes)
    )


def _merge(modes: list[Mode]) -> tuple[ca.SX, ca.SX]:
    """The mean and covariance of a mixture."""
    centre = sum(weight * mean for weight, mean, _ in modes)
    return centre, sum(
        weight * (spread + (mean - centre) @ (mean - centre).T) for weight, mean, spread in modes
    )


def _mix(modes: list[Mode], dt: ca.SX) -> list[Mode]:
    """Each mode either went on through the step, or was drawn afresh from the whole mixture."""
    stay, (centre, whole) = ca.exp(-tuning.SWITCH_RATE * dt), _merge(modes)
    mixed = []
    for (weight, mean, spread), (*_, prior) in zip(modes, tuning.MODES, strict=True):
        total = stay * weight + (1 - stay) * prior
        new, gap = (1 - stay) * prior / total, centre - mean
        mixed.append((total, mean + new * gap, (1 - new) * (spread + (new * gap) @ gap.T) + new * whole))
    return mixed


def _observe(modes: list[Mode], surprise: ca.SX, noise: ca.SX) -> list[Mode]:
    """Kalman updates by x, y and yaw in turn, and weights by the likelihood."""
    updated, misfits = [], []
    for weight, mean, spread in modes:
        misfit = 0
        for axis in range(3):
            error, variance = surprise[axis] - mean[axis], spread[axis, axis] + noise[axis]
            gain = spread[:, axis] / variance
            mean, spread = mean + gain * error, ca.tril2symm(ca.tril(spread - gain @ spread[axis, :]))
            misfit += error**2 / variance + ca.log(variance)
        updated.append((mean, spread))
        misfits.append(misfit - 2 * ca.log(weight))
    scores = ca.vertcat(*misfits)
    weights = ca.exp(ca.fmax(0.5 * (ca.mmin(scores) - scores), -50.0))
    weights /= ca.sum1(weights)
    return [(weights[index], *moments) for index, moments in enumerate(updated)]


def _linearise(step: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """A step's Jacobian, and the covariance that a unit of unrest in speed and in steering adds over it."""
    dt, lever, *rows = ca.vertsplit(step)
    before, after = rows[: m.ROW], rows[m.ROW :]
    dx, dy, course = after[m.X] - before[m.X], after[m.Y] - before[m.Y], 0.5 * (before[m.YAW] + after[m.YAW])
    cos, sin, half = dt * ca.cos(course), dt * ca.sin(course), 0.5 * dt
    speed, yaw_rate, curvature = after[m.SPEED], after[m.YAW_RATE], after[m.CURVATURE]
    holding, fading = ca.exp(-dt / tuning.TURN_SECONDS), ca.exp(-dt / tuning.ACCELERATION_SECONDS)
    sideways = ca.horzcat(yaw_rate, speed, yaw_rate * speed**2)  # by lever, skew and slip
    transition = ca.SX.eye(m.SIZE)
    transition[: m.LEVER, : m.LEVER] = _matrix(
        (1, 0, -dy, cos, -half * dy - lever * sin, half * cos),
        (0, 1, dx, sin, half * dx + lever * cos, half * sin),
        (0, 0, 1, 0, dt, 0),
        (0, 0, 0, 1, 0, dt),
        (0, 0, 0, curvature - holding * before[m.CURVATURE], holding, curvature * dt),
        (0, 0, 0, 0, 0, fading),
    )
    transition[:2, m.LEVER :] = ca.vertcat(-sin, cos) @ sideways
    # White noise over the step, as independent kicks: its effect at the end, and what is left in the pose.
    rest, slide = 12**-0.5, math.sqrt(tuning.SLIDE) / dt
    by_speed = _matrix(
        (0.5 * cos, 0.5 * sin, half * curvature, 1, curvature, 0),
        (rest * cos, rest * sin, 0, 0, 0, 0),
        (0, 0, 0, 0, 0, math.sqrt(tuning.JERK)),
    )
    by_turn = _matrix(
        (-0.5 * lever * sin, 0.5 * lever * cos, half, 0, 1, 0),
        (0, 0, rest * dt, 0, 0, 0),
        (-slide * sin, slide * cos, 0, 0, 0, 0),
    )
    return transition, *(ca.diagcat(dt * kicks.T @ kicks, ca.SX(3, 3)) for kicks in (by_speed, by_turn))


def _matrix(*rows: tuple[ca.SX | float, ...]) -> ca.SX:
    return ca.vertcat(*(ca.horzcat(*map(ca.SX, row)) for row in rows))
