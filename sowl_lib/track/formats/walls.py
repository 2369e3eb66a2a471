"""The two walls of the road in an occupancy grid. Positions are (column, row), in pixels from a corner."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_ROWS
from sowl_lib.track.edges import triangulation

Mask = NDArray[np.bool_]

NARROWEST_GAP = 0.2  # m; no car passes a gap this narrow, so a wall that has one still counts as closed
SPECK_AREA = 0.01  # m^2; a smaller blot on the road is the scanner's noise
SMALLEST_INFIELD = 0.12  # of the free space's size; a smaller island is a pillar in a room
MOST_REGIONS = 8
OUTSIDE = 1  # the label of what surrounds a ring


@dataclass(frozen=True)
class _Ring:
    """Free space that encloses an infield. Its arrays cover a window of the map."""

    corner: Array  # of the window
    core: Mask  # where a car fits
    islands: NDArray[Any]  # a label for each connected part of the rest
    infield: int
    score: float

    def holds(self, point: complex) -> bool:
        column, row = np.floor(np.array([point.real, point.imag]) - self.corner).astype(int)
        return 0 <= row < len(self.core) and 0 <= column < self.core.shape[1] and bool(self.core[row, column])


def find_walls(free: Mask, resolution: float, origin: complex, notes: list[str]) -> tuple[Array, Array]:
    """Points along the inner and the outer wall. Of several roads, one through `origin` is preferred."""
    for reach in dict.fromkeys((min(int(NARROWEST_GAP / 2 / resolution + 0.01), 50), 0)):
        if rings := _rings(free, reach):
            break
    else:
        raise SowlError(
            "no free space in the map leads round an infield; in an image editor, close gaps in the outer "
            "wall and erase what blocks the road, or check negate and free_thresh."
        )
    best = max(ring.score for ring in rings)
    rings = [ring for ring in rings if ring.score > 0.05 * best]
    ring = max(rings, key=lambda ring: (ring.holds(origin), ring.score))
    if len(rings) > 1:
        which = "the one through the origin" if ring.holds(origin) else "the largest"
        notes.append(f"The map has {len(rings)} closed roads, and {which} is taken.")

    road = ndimage.maximum_filter(ring.core, 2 * reach + 1)
    points, labels = _borders(road, ring.islands)
    if len(points) > MAX_ROWS:
        raise SowlError(
            f"the walls have more than the limit of {MAX_ROWS:,} pixels; coarsen or clean the map."
        )
    column, row = ring.corner.astype(int) + reach + 1
    inside = ring.islands[reach + 1 : -reach - 1, reach + 1 : -reach - 1]
    blocked = ~free[row : row + len(inside), column : column + inside.shape[1]]
    is_solid = np.bincount(inside[blocked], minlength=labels.max() + 1) * resolution**2 > 1.01 * SPECK_AREA
    is_solid[[OUTSIDE, ring.infield]] = True
    specks = len(np.unique(labels[~is_solid[labels]]))
    points, labels = points[is_solid[labels]], labels[is_solid[labels]]
    if specks:
        notes.append(f"Ignored {specks:,} speck(s) on the road, each of {1e4 * SPECK_AREA:g} cm² or less.")
    if obstacles := len(np.unique(labels)) - 2:
        notes.append(f"The road passes {obstacles:,} obstacle(s) on their wider side.")
    is_inner = _joins_infield(points, labels, ring.infield) if obstacles else labels == ring.infield
    return points[is_inner] + ring.corner, points[~is_inner] + ring.corner


def _rings(free: Mask, reach: int) -> list[_Ring]:
    regions, count = ndimage.label(ndimage.minimum_filter(free, 2 * reach + 1, mode="nearest"))
    areas = np.zeros(count + 1, dtype=int)
    for rows in np.array_split(regions, 16):  # bincount copies its input as 64-bit integers
        areas += np.bincount(rows.ravel(), minlength=count + 1)
    rim = np.concatenate([regions[0], regions[-1], regions[:, 0], regions[:, -1]])
    # Where only the walls are drawn, the blank page round them is free as well.
    areas[np.bincount(rim, minlength=count + 1) > len(rim) / 2] = areas[0] = 0
    windows, rings = ndimage.find_objects(regions), []
    for label in np.argsort(-areas)[: min(MOST_REGIONS, np.count_nonzero(areas))]:
        rows, columns = windows[label - 1]
        core = np.pad(regions[rows, columns] == label, reach + 1)
        islands, _ = ndimage.label(~core, np.ones((3, 3)))
        sizes = [math.hypot(*(s.stop - s.start for s in box)) for box in ndimage.find_objects(islands)]
        share = (max(sizes[1:], default=0.0) - 2 * reach) / sizes[0]
        if share > SMALLEST_INFIELD:
            corner = np.array([columns.start, rows.start], dtype=float) - reach - 1
            rings.append(_Ring(corner, core, islands, int(np.argmax(sizes[1:])) + 2, areas[label] * share**2))
    return rings


def _borders(road: Mask, islands: NDArray[Any]) -> tuple[Array, NDArray[Any]]:
    """The middle of each pixel's side at which the road ends, and the label of what lies beyond it."""
    points, labels = [], []
    for down, right in ((0, 1), (1, 0)):
        row, column = np.nonzero(road[down:, right:] != road[: len(road) - down, : road.shape[1] - right])
        points.append(np.column_stack([column + 0.5 + right / 2, row + 0.5 + down / 2]))
        beyond = road[row, column]
        labels.append(islands[row + down * beyond, column + right * beyond])
    return np.vstack(points), np.concatenate(labels)


def _joins_infield(points: Array, labels: NDArray[Any], infield: int) -> Mask:
    """Close the narrowest gaps first, but never the last between the walls: the widest way round is left."""
    corners = triangulation(points).simplices
    ends = np.column_stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
    ends = ends[labels[ends[:, 0]] != labels[ends[:, 1]]]
    gaps = np.hypot(*(points[ends[:, 0]] - points[ends[:, 1]]).T)
    parents = list(range(labels.max() + 1))

    def root(label: int) -> int:
        while parents[label] != label:
            parents[label] = parents[parents[label]]
            label = parents[label]
        return label

    for pair in labels[ends[np.argsort(gaps)]].tolist():
        loose, fixed = sorted(map(root, pair), key=lambda label: label in (OUTSIDE, infield))
        if loose not in (OUTSIDE, infield):
            parents[loose] = fixed
    return np.array([root(label) == infield for label in range(len(parents))])[labels]
