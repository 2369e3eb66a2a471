"""The geometry that a world draws for a track: road, edge lines, centre dashes, and a view of it all."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sowl_lib.geometry import Array
from sowl_lib.track.spline import CURVATURE, HEADING, LEFT, RIGHT, Track

CHORD_ERROR = 0.004  # m between a drawn edge and the true one
LONGEST_SEGMENT = 1.0  # m
MAX_SEGMENTS = 4000  # keeps the world of a long circuit quick to load
MAX_DASHES = 2000
LINE_SHARE = 0.025  # width of a painted line over the road's
DECIMALS = 3
OVERVIEW_CAR_LENGTHS = 100  # a larger track makes the cars specks, so the view follows the ego instead
PITCH = math.radians(50)
FIELD_OF_VIEW = 0.785398  # across the window; Webots' default
ASPECT = 16 / 9


@dataclass(frozen=True)
class Mesh:
    points: Array  # (K, 2)
    triangles: np.ndarray  # (M, 3) rows of `points`, anticlockwise seen from above


@dataclass(frozen=True)
class View:
    position: Array  # (3,)
    orientation: Array  # (4,) axis and angle
    follows_ego: bool


def road(track: Track) -> Mesh:
    samples = track.sample(_stations(track))
    return _strips([(_beside(samples, -samples[:, RIGHT]), _beside(samples, samples[:, LEFT]))])


def edge_lines(track: Track) -> Mesh:
    """Painted just outside the road, and left out where an edge runs over another part of it."""
    samples, line = track.sample(_stations(track)), _line_width(track)
    centre_line = KDTree(track.table[:, :2])
    strips = []
    for sign, width in ((-1.0, samples[:, RIGHT]), (1.0, samples[:, LEFT])):
        inner, outer = _beside(samples, sign * width), _beside(samples, sign * (width + line))
        distance, nearest = centre_line.query(outer)
        clear = distance >= track.table[nearest][:, [RIGHT, LEFT]].min(axis=1)
        for run in np.split(np.arange(len(clear)), np.flatnonzero(np.diff(clear)) + 1):
            if clear[run[0]]:
                strips.append((inner[run], outer[run]))
    return _strips(strips)


def centre_dashes(track: Track) -> Mesh:
    line = _line_width(track)
    count = int(np.clip(track.length / (14 * line), 8, MAX_DASHES))
    dashes = track.sample(np.linspace(0.0, track.length, count, endpoint=False)[:, None] + [0.0, 5 * line])
    return _strips([(_beside(dash, -0.3 * line), _beside(dash, 0.3 * line)) for dash in dashes])


def outline(box: tuple[float, float, float, float], line: float) -> Mesh:
    """A band of width `line` around [x min, x max, y min, y max]."""
    x0, x1, y0, y1 = box
    corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]])
    return _strips([(corners, corners + line * np.sign(corners - corners[:4].mean(axis=0)))])


def extent(track: Track, arena: tuple[float, float, float, float] | None) -> tuple[Array, Array]:
    """Centre (2,) and size (2,) of the box that holds the road and the arena."""
    corners = [] if arena is None else [np.reshape(arena, (2, 2)).T]
    points = np.vstack([*track.edges(), *corners])
    return (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)


def view(centre: Array, size: Array, ego: Array, car_length: float) -> View:
    """From the south and above: the whole track, or the ego's surroundings on a large one."""
    follows_ego = bool(size.max() > OVERVIEW_CAR_LENGTHS * car_length)
    if follows_ego:
        centre, size = ego[:2], np.full(2, 25 * car_length)
    across = max(size[0], ASPECT * size[1] * math.sin(PITCH))
    distance = 0.52 * across / math.tan(FIELD_OF_VIEW / 2) + 0.5 * size[1] * math.cos(PITCH)
    position = np.array([centre[0], centre[1] - distance * math.cos(PITCH), distance * math.sin(PITCH)])
    # A Viewpoint looks along its x axis: a quarter turn about z, after PITCH about y, as a quaternion.
    cos, sin = math.cos(PITCH / 2), math.sin(PITCH / 2)
    axis = np.array([-sin, sin, cos])
    angle = 2 * math.acos(cos / math.sqrt(2))
    return View(position, np.append(axis / np.linalg.norm(axis), angle), follows_ego)


def _line_width(track: Track) -> float:
    return LINE_SHARE * float(np.median(track.table[:, RIGHT] + track.table[:, LEFT]))


def _stations(track: Track) -> Array:
    """Arc lengths once round, closer together in bends."""
    curvature = np.abs(track.table[:, CURVATURE])
    outer = curvature * (1 + curvature * track.table[:, [RIGHT, LEFT]].max(axis=1))
    per_metre = np.sqrt(outer / (8 * CHORD_ERROR)) + 1 / LONGEST_SEGMENT
    counted = np.concatenate([[0.0], np.cumsum(per_metre) * track.spacing])
    segments = int(np.clip(counted[-1], 32, MAX_SEGMENTS))
    return np.interp(
        np.linspace(0.0, counted[-1], segments + 1), counted, track.spacing * np.arange(len(counted))
    )


def _beside(samples: Array, offset: Array | float) -> Array:
    normal = np.column_stack([-np.sin(samples[:, HEADING]), np.cos(samples[:, HEADING])])
    return samples[:, :2] + np.reshape(offset, (-1, 1)) * normal


def _strips(strips: list[tuple[Array, Array]]) -> Mesh:
    """Triangles between pairs of polylines. Webots hides those that face down and warns of flat ones."""
    points, triangles, first = [np.empty((0, 2))], [np.empty((0, 3), dtype=int)], 0
    for one, other in strips:
        points.append(np.stack([one, other], axis=1).reshape(-1, 2))
        triangles.append(first + np.arange(2 * len(one) - 2)[:, None] + np.arange(3))
        first += 2 * len(one)
    corners, rows = np.vstack(points).round(DECIMALS), np.vstack(triangles)
    (ux, uy), (vx, vy) = (
        (corners[rows[:, 1]] - corners[rows[:, 0]]).T,
        (corners[rows[:, 2]] - corners[rows[:, 0]]).T,
    )
    area = (ux * vy - uy * vx) / 2
    rows[area < 0] = rows[area < 0, ::-1]
    return Mesh(corners, rows[np.abs(area) > 1e-5])
