"""The paper's Algorithm 3: follow the policy's mean, and propagate the covariance to first order."""

import math

import numpy as np

from sowl_lib.forecast.dynamics import UNICYCLE
from sowl_lib.forecast.policy import Linearisation, Policy
from sowl_lib.geometry import Array


def roll_out(policy: Policy, pose: Array, covariance: Array, steps: Array) -> tuple[Array, Array]:
    """Means (N, 3) and covariances (N, 3, 3) after each of the `steps` (N,), in seconds."""
    mean_input = policy.mean_function(pose)
    x, y, yaw = pose.tolist()
    path = [(x, y, yaw)]
    for dt in steps.tolist():
        speed, yaw_rate = mean_input(x, y, yaw)
        x, y, yaw = x + dt * speed * math.cos(yaw), y + dt * speed * math.sin(yaw), yaw + dt * yaw_rate
        path.append((x, y, yaw))
    poses = np.array(path)

    along = policy.linearise(poses[:-1])
    a, b = jacobians(poses[:-1], along, steps)
    added = (b * along.covariance.diagonal(axis1=1, axis2=2).T[:, None, :]) @ b.swapaxes(1, 2)
    covariances = np.empty((len(steps), 3, 3))
    for k in range(len(steps)):
        covariances[k] = covariance = a[k].dot(covariance).dot(a[k].T) + added[k]
    return poses[1:], covariances


def jacobians(poses: Array, policy: Linearisation, steps: Array) -> tuple[Array, Array]:
    """The paper's A (N, 3, 3) and B (N, 3, 2): the next pose by the pose (closed loop) and by the input."""
    b = UNICYCLE.control_matrix(poses, steps)
    a = np.eye(3) + b @ policy.jacobian
    a[:, 0, 2] -= b[:, 1, 0] * policy.mean[:, 0]
    a[:, 1, 2] += b[:, 0, 0] * policy.mean[:, 0]
    return a, b
