"""A car's body from above: a length x width rectangle, centred half a wheelbase ahead of its pose."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sowl_lib.geometry import Array

_SIGNS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])


class Body(Protocol):
    @property
    def length(self) -> float: ...
    @property
    def width(self) -> float: ...
    @property
    def wheelbase(self) -> float: ...


def corners(poses: ArrayLike, vehicle: Body) -> Array:
    """(..., 4, 2) for `poses` (..., 3): front left, rear left, rear right, front right."""
    centre, heading = _frame(poses, vehicle)
    points = centre[..., None] + heading[..., None] * _own_corners(vehicle)
    return np.stack([points.real, points.imag], axis=-1)


def gap(poses: ArrayLike, vehicle: Body, other_poses: ArrayLike, other: Body) -> Array:
    """(...) metres between two outlines. Negative where they overlap: the shortest move that parts them.

    The poses (..., 3) broadcast against each other. One that is not finite gives NaN.
    """
    poses, other_poses = np.broadcast_arrays(poses, other_poses)
    with np.errstate(invalid="ignore"):
        first, second = _frame(poses, vehicle), _frame(other_poses, other)
        sides, distances = zip(
            _seen_from(*first, vehicle, *second, other),
            _seen_from(*second, other, *first, vehicle),
            strict=True,
        )
    # Rectangles overlap unless a side of one parts them. Apart, their nearest points include a corner.
    parting = np.maximum(*sides)
    return np.where(parting > 0, np.minimum(*distances), parting)


def _frame(poses: ArrayLike, vehicle: Body) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """The body's centre and its unit heading, as complex numbers."""
    poses = np.asarray(poses, dtype=float)
    heading = np.exp(1j * poses[..., 2])
    return poses[..., 0] + 1j * poses[..., 1] + 0.5 * vehicle.wheelbase * heading, heading


def _own_corners(vehicle: Body) -> NDArray[np.complex128]:
    return 0.5 * (vehicle.length * _SIGNS.real + 1j * vehicle.width * _SIGNS.imag)


def _seen_from(
    centre: NDArray[np.complex128],
    heading: NDArray[np.complex128],
    vehicle: Body,
    other_centre: NDArray[np.complex128],
    other_heading: NDArray[np.complex128],
    other: Body,
) -> tuple[Array, Array]:
    """How far the whole other body is beyond a side of this one, and how far off its nearest corner is."""
    place, turn = (other_centre - centre) * heading.conj(), other_heading * heading.conj()
    points = place + np.multiply.outer(_own_corners(other), turn)  # (4, ...)
    along, across = points.real, points.imag
    half_length, half_width = 0.5 * vehicle.length, 0.5 * vehicle.width
    beyond = np.maximum(
        np.maximum(along.min(axis=0), -along.max(axis=0)) - half_length,
        np.maximum(across.min(axis=0), -across.max(axis=0)) - half_width,
    )
    outside = np.maximum(np.abs(along) - half_length, 0.0), np.maximum(np.abs(across) - half_width, 0.0)
    return beyond, np.hypot(*outside).min(axis=0)
