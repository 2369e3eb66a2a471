"""The geometry that a world has for a track: floor, road, paint, kerbs and barriers."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from sowl_lib.geometry import Array
from sowl_lib.platforms.webots.meshes import Mesh, Strip, chequer, lifted, paint, surface
from sowl_lib.track.spline import CURVATURE, HEADING, LEFT, RIGHT, Track

Arena = tuple[float, float, float, float]  # x min, x max, y min, y max

CHORD_ERROR = 0.004  # m between a drawn edge and the true one
BARRIER_CHORD_ERROR = 0.02  # m; each straight piece costs the physics a box
LONGEST_SEGMENT = 1.0  # m
MAX_SEGMENTS = 4000  # keeps the world of a long circuit quick to load
MAX_DASHES = 2000
MAX_TILES = 48  # along the floor
LINE_SHARE = 0.025  # width of a painted line over the road's
KERB_WIDTH, KERB_BLOCK = 2.5, 6.0  # line widths
KERB_RADIUS = 4.0  # road widths; a tighter bend has kerbs
SIDES = ((-1.0, RIGHT), (1.0, LEFT))


@dataclass(frozen=True)
class Block:
    """A straight piece of barrier, as a box."""

    centre: Array  # (3,)
    yaw: float
    size: Array  # (3,)


def bounds(track: Track, arena: Arena | None) -> Array:
    """(2, 2): the lowest x and y of the road and the arena, then the highest."""
    corners = [] if arena is None else [np.reshape(arena, (2, 2)).T]
    points = np.vstack([*track.edges(), *corners])
    return np.array([points.min(axis=0), points.max(axis=0)])


def floor_tiles(box: Array, car_length: float) -> Mesh:
    """A chequer under and around `box`, by which a camera that moves with a car shows its speed."""
    size = np.ptp(box, axis=0) + 0.9 * np.ptp(box, axis=0).max()
    tile = max(3 * car_length, size.max() / MAX_TILES)
    across, up = (math.ceil(side / tile - 1e-9) for side in size)
    corner = box.mean(axis=0) - tile * np.array([across, up]) / 2
    return chequer(corner, np.array([tile, 0.0]), np.array([0.0, tile]), (across, up))


def road(track: Track) -> Mesh:
    samples = track.sample(_stations(track))
    return paint([(_beside(samples, -samples[:, RIGHT]), _beside(samples, samples[:, LEFT]))])


def edge_lines(track: Track) -> Mesh:
    """Painted just outside the road."""
    samples, line = track.sample(_stations(track)), _line_width(track)
    return paint(strip for side in SIDES for strip in _verge(track, samples, side, 0.0, line))


def centre_dashes(track: Track) -> Mesh:
    line = _line_width(track)
    count = int(np.clip(track.length / (14 * line), 8, MAX_DASHES))
    dashes = track.sample(np.linspace(0.0, track.length, count, endpoint=False)[:, None] + [0.0, 5 * line])
    return paint((_beside(dash, -0.3 * line), _beside(dash, 0.3 * line)) for dash in dashes)


def kerbs(track: Track) -> tuple[Mesh, Mesh]:
    """The red and the white blocks on both sides of each bend. They are paint, and do not lift a wheel."""
    line = _line_width(track)
    count = 2 * int(np.clip(track.length / (2 * KERB_BLOCK * line), 4, MAX_DASHES))
    samples = track.sample(np.linspace(0.0, track.length, 2 * count + 1))  # two segments to a block
    bends = np.abs(samples[:, CURVATURE]) * KERB_RADIUS * line / LINE_SHARE > 1
    blocks = [
        (inner[at : at + 3], outer[at : at + 3])
        for side in SIDES
        for inner, outer in _verge(track, samples, side, 0.8 * line, (1 + KERB_WIDTH) * line, bends)
        for at in range(0, len(inner) - 1, 2)
    ]
    return paint(blocks[::2]), paint(blocks[1::2])


def start_line(track: Track, s: float) -> Mesh:
    """The white squares of a chequered band across the road, from arc length `s` on."""
    [sample], columns = track.sample([s]), 12
    across = (
        (sample[RIGHT] + sample[LEFT])
        / columns
        * np.array([-np.sin(sample[HEADING]), np.cos(sample[HEADING])])
    )
    corner = _beside(sample[None], -sample[RIGHT])[0]
    return chequer(corner, np.array([across[1], -across[0]]), across, (3, columns))


def outline(arena: Arena, line: float) -> Mesh:
    """A band of width `line` around the arena."""
    x0, x1, y0, y1 = arena
    corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]])
    return paint([(corners, corners + line * np.sign(corners - corners[:4].mean(axis=0)))])


def barriers(track: Track, height: float) -> tuple[Mesh, list[Block]]:
    """A wall behind the kerbs on each side: what is drawn, and the boxes that a car hits."""
    samples, near = track.sample(_stations(track, BARRIER_CHORD_ERROR)), (1 + KERB_WIDTH) * _line_width(track)
    faces: list[Strip] = []
    thickness, blocks = height / 2, []
    for side in SIDES:
        for inner, outer in _verge(track, samples, side, near, near + thickness):
            left, right = (outer, inner) if side[0] > 0 else (inner, outer)
            rails = [lifted(left, 0.0), lifted(left, height), lifted(right, height), lifted(right, 0.0)]
            faces += pairwise(rails)
            for start, end in pairwise((inner + outer) / 2):
                (x, y), centre = end - start, np.append((start + end) / 2, height / 2)
                if (length := math.hypot(x, y)) > 0.01:
                    blocks.append(Block(centre, math.atan2(y, x), np.array([length, thickness, height])))
    return surface(faces), blocks


def _verge(
    track: Track,
    samples: Array,
    side: tuple[float, int],
    near: float,
    far: float,
    where: np.ndarray | bool = True,
) -> list[Strip]:
    """The band from `near` to `far` outside one edge, left out where it would lie on the road."""
    sign, width = side[0], samples[:, side[1]]
    inner, outer = _beside(samples, sign * (width + near)), _beside(samples, sign * (width + far))
    distance, nearest = KDTree(track.table[:, :2]).query(outer)
    rows = track.table[nearest]
    to_the_left = np.sum((outer - rows[:, :2]) * (_beside(rows, 1.0) - rows[:, :2]), axis=1) > 0
    clear = where & (distance >= np.where(to_the_left, rows[:, LEFT], rows[:, RIGHT]) + near)
    runs = np.split(np.arange(len(clear)), np.flatnonzero(np.diff(clear)) + 1)
    return [(inner[run], outer[run]) for run in runs if clear[run[0]]]


def _line_width(track: Track) -> float:
    return LINE_SHARE * float(np.median(track.table[:, RIGHT] + track.table[:, LEFT]))


def _stations(track: Track, chord_error: float = CHORD_ERROR) -> Array:
    """Arc lengths once round, closer together in bends."""
    curvature = np.abs(track.table[:, CURVATURE])
    outer = curvature * (1 + curvature * track.table[:, [RIGHT, LEFT]].max(axis=1))
    per_metre = np.sqrt(outer / (8 * chord_error)) + math.sqrt(CHORD_ERROR / chord_error) / LONGEST_SEGMENT
    counted = np.concatenate([[0.0], np.cumsum(per_metre) * track.spacing])
    segments = int(np.clip(counted[-1], 32, MAX_SEGMENTS))
    return np.interp(
        np.linspace(0.0, counted[-1], segments + 1), counted, track.spacing * np.arange(len(counted))
    )


def _beside(samples: Array, offset: Array | float) -> Array:
    normal = np.column_stack([-np.sin(samples[:, HEADING]), np.cos(samples[:, HEADING])])
    return samples[:, :2] + np.reshape(offset, (-1, 1)) * normal
