"""From poses in space to poses on the floor: which axis points up, and the yaw about it."""

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array

SURE_RATIO = 10.0  # of the travel along one axis to that along the other
SURE_TRAVEL = 0.3  # m


def quaternion_matrices(quaternions: Array) -> Array:
    """(N, 3, 3) from (N, 4) x, y, z, w; NaN where one is too short to be a rotation."""
    lengths = np.linalg.norm(quaternions, axis=1, keepdims=True)
    x, y, z, w = (quaternions / np.where(lengths > 0.5, lengths, np.nan)).T
    halves = np.array(
        [
            [0.5 - y * y - z * z, x * y - z * w, x * z + y * w],
            [x * y + z * w, 0.5 - x * x - z * z, y * z - x * w],
            [x * z - y * w, y * z + x * w, 0.5 - x * x - y * y],
        ]
    )
    return 2 * halves.transpose(2, 0, 1)


def vector_matrices(vectors: Array) -> Array:
    """(N, 3, 3) from rotation vectors (N, 3): the axis, times the angle in radians."""
    half = np.linalg.norm(vectors, axis=1, keepdims=True) / 2
    return quaternion_matrices(np.hstack([vectors * np.sinc(half / np.pi) / 2, np.cos(half)]))


def euler_matrices(angles: Array, order: str) -> Array:
    """(N, 3, 3) from angles (N, 3) about x, y and z, applied in `order` about the body's own axes."""
    first, second, third = (
        vector_matrices(np.where(np.array([*"xyz"]) == axis, angles, 0)) for axis in order
    )
    return first @ second @ third


def on_floor(vectors: Array, up: str) -> Array:
    """(N, 2) from (N, 3). With y up the floor is (x, -z), so that left turns stay left turns."""
    return vectors[:, :2] if up == "z" else vectors[:, ::2] * [1, -1]


def floor_yaw(rotations: Array, up: str) -> Array:
    """The direction of the body's x axis, or of its y axis if the body was defined with x upright."""
    upright = np.abs(rotations[:, "xyz".index(up), 0])
    x, y = on_floor(rotations[:, :, int(np.sum(upright > 0.9) > np.sum(upright <= 0.9))], up).T
    return np.arctan2(y, x)


def evident_up(position: Array, ratio: float = SURE_RATIO, travel: float = SURE_TRAVEL) -> str | None:
    """The axis, y or z, along which the car at `position` (N, 3) in metres clearly keeps its height."""
    seen = np.isfinite(position).all(axis=1) & position.any(axis=1)
    if not seen.any():
        return None
    _, y, z = np.ptp(np.percentile(position[seen], [5, 95], axis=0), axis=0)
    return "y" if z > max(ratio * y, travel) else "z" if y > max(ratio * z, travel) else None


def checked_up(position: Array, given: str | None) -> str:
    """The upward axis of a log that does not say: z unless `given`. It must fit the motion."""
    up, evident = given or "z", evident_up(position)
    if evident not in (None, up):
        remedy = "leave out --up" if given else "if y points up, give --up y"
        raise SowlError(f"the car moves in {up} and hardly in {evident}; {remedy}.")
    return up


def likely_up(position: Array, rotations: Array, usual: str) -> str:
    """The upward axis of a motion-capture export, whose system has the default `usual`."""
    evident = evident_up(position, ratio=4.0, travel=0.1)
    seen = np.isfinite(rotations).all(axis=(1, 2))
    if evident or not seen.any():
        return evident or usual
    # A body is created in line with the room's axes, and a car then turns only about the upward one.
    _, y, z = np.diagonal(rotations[seen].mean(axis=0))
    return "y" if y > max(0.98, z + 0.02) else "z" if z > max(0.98, y + 0.02) else usual
