"""Filters poses into a motion, with interacting multiple models.

A car that drives as learned is best tracked by trusting the policy and averaging many poses; one that brakes or
swerves, by trusting the last few. So one extended Kalman filter runs for each level of unrest in speed and in
steering, and they are weighed by how well each explains the poses.
"""

import math

import numpy as np

from sowl_lib.forecast import motion as m
from sowl_lib.forecast.policy import MeanFunction
from sowl_lib.geometry import Array, wrap_angle

LONGEST_GAP = 1.0  # s without a pose, after which the old motion says nothing
_LONGEST_STEP = 0.075  # s
SPEED_UNREST = np.array([2e-5, 2e-3, 0.05, 1.0])  # growth of the speed's variance, (m/s)^2 per s
TURN_UNREST = np.array([2e-4, 0.02, 0.4, 6.0])  # growth of the yaw rate's variance, (rad/s)^2 per s
JERK = 30.0  # 1/s^2: growth of the acceleration's variance over that of the speed's
SLIP = 3e-5  # m^2: growth of the position's variance over that of the yaw rate's
SWITCH_RATE = 0.2  # 1/s at which a level is drawn afresh
_LEVEL_SHARES = np.array([0.6, 0.2, 0.1, 0.1])
_UNREST = np.array([(speed, turn, 1.0) for speed in SPEED_UNREST for turn in TURN_UNREST])
_SHARES = np.outer(_LEVEL_SHARES, _LEVEL_SHARES).ravel()
_START_DEVIATION = np.array([0.0, 0.0, 0.0, 0.6, 0.6, 1.0, 0.03, 0.01])
_DRIFT = np.array([1e-7, 1e-7, 1e-7, 0.0, 0.0, 0.0, 1e-6, 1e-7])  # variance per s, at every level
_SAME, _ANY = np.eye(len(_LEVEL_SHARES)), np.tile(_LEVEL_SHARES, (len(_LEVEL_SHARES), 1))
# Transitions between modes when neither level is drawn afresh, when one is, and when both are.
_SWITCHES = np.array(
    [np.kron(_SAME, _SAME), np.kron(_SAME, _ANY) + np.kron(_ANY, _SAME), np.kron(_ANY, _ANY)]
).T


class Tracker:
    def __init__(self, stamp: float, pose: Array, noise: Array) -> None:
        """`noise` (3,) is the variance of a pose."""
        self.stamp = stamp
        self.motion = np.concatenate((pose, np.zeros(m.SIZE - 3)))
        self.covariance = np.diag(_START_DEVIATION**2)
        self.covariance[:3, :3] = np.diag(noise)
        self._weights = _SHARES
        self._offsets = np.zeros((len(_SHARES), m.SIZE))  # each mode's mean, minus `motion`
        self._moments = np.tile(self.covariance, (len(_SHARES), 1, 1))  # second moments about `motion`

    @property
    def unrest(self) -> Array:
        """The expected growth of the variance of speed and of yaw rate."""
        return np.asarray(self._weights @ _UNREST[:, :2])

    def update(self, policy: MeanFunction, stamp: float, pose: Array, noise: Array) -> None:
        elapsed, self.stamp = stamp - self.stamp, stamp
        stay = math.exp(-SWITCH_RATE * elapsed)
        flow = _SWITCHES.dot((stay * stay, stay * (1 - stay), (1 - stay) ** 2)) * self._weights
        weights = flow.sum(axis=1)
        flow /= weights[:, None]
        offsets = flow.dot(self._offsets)
        covariances = flow.dot(self._moments.reshape(len(flow), -1)).reshape(self._moments.shape)
        covariances -= offsets[:, :, None] * offsets[:, None, :]

        count = math.ceil(elapsed / _LONGEST_STEP)
        for _ in range(count):
            transition, added = self._predict(policy, elapsed / count)
            offsets = offsets.dot(transition.T)
            covariances = transition @ covariances @ transition.T + added

        surprise = pose - self.motion[:3]
        surprise[2] = wrap_angle(surprise[2])
        surprises = (surprise - offsets[:, :3])[:, :, None]
        spreads = covariances[:, :3, :3] + np.diag(noise)
        precisions = np.linalg.inv(spreads)
        scaled = precisions @ surprises
        cross = covariances[:, :, :3]
        offsets += (cross @ scaled)[:, :, 0]
        covariances = covariances - cross @ precisions @ covariances[:, :3]
        misfit = (scaled * surprises).sum(axis=(1, 2)) + np.linalg.slogdet(spreads)[1]
        weights *= np.exp(np.maximum(0.5 * (misfit.min() - misfit), -50.0))

        self._weights = weights / weights.sum()
        shift = self._weights.dot(offsets)
        self.motion += shift
        self._offsets = offsets = offsets - shift
        self._moments = (
            0.5 * (covariances + covariances.swapaxes(1, 2)) + offsets[:, :, None] * offsets[:, None, :]
        )
        self.covariance = self._weights.dot(self._moments.reshape(len(flow), -1)).reshape(m.SIZE, m.SIZE)

    def _predict(self, policy: MeanFunction, dt: float) -> tuple[Array, Array]:
        """Advance `motion`. Returns the step's Jacobian, and the covariance that it adds in each mode."""
        before, after = m.advance(policy, self.motion.tolist(), (dt,))
        self.motion[:5] = after[:5]
        fading = math.exp(-dt / m.ACCELERATION_SECONDS)
        self.motion[m.ACCELERATION] *= fading
        lever, curvature, holding = float(self.motion[m.LEVER]), after[5], math.exp(-dt / m.TURN_SECONDS)
        dx, dy, course = after[0] - before[0], after[1] - before[1], 0.5 * (before[2] + after[2])
        cos, sin, half = dt * math.cos(course), dt * math.sin(course), 0.5 * dt
        speed, yaw_rate = after[3:5]
        transition = np.array(
            [
                (1, 0, -dy, cos, -half * dy - lever * sin, half * cos, -yaw_rate * sin, -speed * sin),
                (0, 1, dx, sin, half * dx + lever * cos, half * sin, yaw_rate * cos, speed * cos),
                (0, 0, 1, 0, dt, 0, 0, 0),
                (0, 0, 0, 1, 0, dt, 0, 0),
                (0, 0, 0, curvature - holding * before[5], holding, curvature * dt, 0, 0),
                (0, 0, 0, 0, 0, fading, 0, 0),
                (0, 0, 0, 0, 0, 0, 1, 0),
                (0, 0, 0, 0, 0, 0, 0, 1),
            ],
            dtype=float,
        )
        # White noise over the step, as its effect at the end and what is left over in the pose.
        rest, slip = 12**-0.5, math.sqrt(SLIP) / dt
        kicks = np.array(
            [
                [
                    (0.5 * cos, 0.5 * sin, half * curvature, 1, curvature, 0, 0, 0),
                    (rest * cos, rest * sin, 0, 0, 0, 0, 0, 0),
                    (0, 0, 0, 0, 0, math.sqrt(JERK), 0, 0),
                ],
                [
                    (-0.5 * lever * sin, 0.5 * lever * cos, half, 0, 1, 0, 0, 0),
                    (0, 0, rest * dt, 0, 0, 0, 0, 0),
                    (-slip * sin, slip * cos, 0, 0, 0, 0, 0, 0),
                ],
            ],
            dtype=float,
        )
        sources = np.concatenate(((kicks.swapaxes(1, 2) @ kicks).reshape(2, -1), _DRIFT_ROW))
        return transition, (dt * _UNREST).dot(sources).reshape(-1, m.SIZE, m.SIZE)


_DRIFT_ROW = np.diag(_DRIFT).reshape(1, -1)
