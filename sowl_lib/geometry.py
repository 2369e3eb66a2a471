"""Poses and angles. A pose is (x, y, yaw) of the middle of the rear axle, in metres and radians."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]


def wrap_angle(angle: Any) -> Any:
    """The same angle, or array of angles, in [-pi, pi)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def body_centre(poses: ArrayLike, wheelbase: float | Array) -> Array:
    """Centres (..., 2) of the circles that stand for cars at `poses` (..., 3): half a wheelbase ahead."""
    poses = np.asarray(poses, dtype=float)
    centres = poses[..., :2].copy()
    centres[..., 0] += 0.5 * wheelbase * np.cos(poses[..., 2])
    centres[..., 1] += 0.5 * wheelbase * np.sin(poses[..., 2])
    return centres
