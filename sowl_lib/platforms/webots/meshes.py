"""Triangle meshes for a world's scenery."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sowl_lib.geometry import Array

DECIMALS = 3
SMALLEST_AREA = 1e-5  # m²; Webots warns of a triangle with none

Strip = tuple[Array, Array]  # two polylines (N, 2 or 3), side by side


@dataclass(frozen=True)
class Mesh:
    points: Array  # (K, 3)
    triangles: np.ndarray  # (M, 3) rows of `points`, anticlockwise seen from outside


def surface(strips: Iterable[Strip]) -> Mesh:
    """The triangles of 3D strips. Seen from outside and along a strip, its first polyline is on the left."""
    points, triangles, first = [np.empty((0, 3))], [np.empty((0, 3), dtype=int)], 0
    for left, right in strips:
        points.append(np.stack([left, right], axis=1).reshape(-1, 3))
        quads = first + 2 * np.arange(len(left) - 1)[:, None]
        triangles.append((quads + np.array([0, 1, 2, 2, 1, 3])).reshape(-1, 3))
        first += 2 * len(left)
    corners, shared = np.unique(np.vstack(points).round(DECIMALS) + 0.0, axis=0, return_inverse=True)
    rows = shared.ravel()[np.vstack(triangles)]
    return Mesh(corners, rows[np.linalg.norm(_normals(corners, rows), axis=1) > 2 * SMALLEST_AREA])


def paint(strips: Iterable[Strip]) -> Mesh:
    """The triangles of 2D strips, all facing up: Webots hides those that face down."""
    mesh = surface((lifted(one, 0.0), lifted(other, 0.0)) for one, other in strips)
    down = _normals(mesh.points, mesh.triangles)[:, 2:] < 0
    return Mesh(mesh.points, np.where(down, mesh.triangles[:, ::-1], mesh.triangles))


def chequer(corner: Array, along: Array, across: Array, counts: tuple[int, int]) -> Mesh:
    """Every other one of `counts` tiles from `corner`, whose sides are the vectors `along` and `across`."""
    starts = (corner + i * along + j * across for i, j in np.ndindex(*counts) if (i + j) % 2 == 0)
    sides = (np.array([start, start + along]) for start in starts)
    return paint((side, side + across) for side in sides)


def lifted(points: Array, height: float) -> Array:
    return np.column_stack([points, np.full(len(points), height)])


def _normals(corners: Array, rows: np.ndarray) -> Array:
    """(M, 3), each as long as twice its triangle's area."""
    return np.cross(corners[rows[:, 1]] - corners[rows[:, 0]], corners[rows[:, 2]] - corners[rows[:, 0]])
