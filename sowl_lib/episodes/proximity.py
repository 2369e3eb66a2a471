"""How near the cars come to each other. Between two looks each is taken to move and turn evenly."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from sowl_lib.geometry import Array, body_centre, wrap_angle
from sowl_lib.vehicles.outline import Body, gap

# Two outlines are compared each time that they have moved this far against each other: m, or share of a gap.
RESOLUTION, RELATIVE_RESOLUTION = 0.004, 0.02
MAX_SAMPLES = 250  # between two looks; a longer move is a car that was picked up


def closest_approach(before: Any, after: Any) -> Any:
    """The least length of vectors (complex) that move in straight lines from `before` to `after`."""
    move = np.asarray(after - before)
    with np.errstate(all="ignore"):
        share = np.clip(-(before * move.conj()).real / np.abs(move) ** 2, 0.0, 1.0)
        return np.where(np.isfinite(share), np.abs(before + share * move), np.abs(after))


def proximity(looks: Array, bodies: Sequence[Body]) -> dict[str, Array]:
    """A record's `distance`, `gap` and `world_contact`, with a row from each look to the next.

    `looks` (1 + K, 1 + C, 3) are the poses of the `bodies`, the ego first; NaN where not known.
    """
    looks = np.where(np.isfinite(looks).all(axis=2, keepdims=True), looks, np.nan)
    paths = [_Path(looks[:, car], body) for car, body in enumerate(bodies)]
    ego, world = paths[0], paths[1:]
    touched = np.zeros((len(looks) - 1, len(world)))
    for first, second in combinations(range(len(world)), 2):
        touching = world[first].least_gap(world[second], within=0.0) <= 0
        touched[touching, first] = touched[touching, second] = 1.0
    return {
        "distance": np.fmin.reduce([ego.least_distance(car) for car in world]),
        "gap": np.column_stack([ego.least_gap(car) for car in world]),
        "world_contact": touched,
    }


class _Path:
    """One body's moves, from each look to the next."""

    def __init__(self, poses: Array, body: Body) -> None:
        self.body, self.reach = body, 0.5 * math.hypot(body.length, body.width)
        self.centres = body_centre(poses, body.wheelbase) @ np.array([1, 1j])
        self.ends, self.moves = poses[1:], np.diff(poses, axis=0)
        self.moves[:, 2] = wrap_angle(self.moves[:, 2])
        self.swing = (self.reach + 0.5 * body.wheelbase) * np.abs(self.moves[:, 2])  # of a corner, at most

    def least_distance(self, other: "_Path") -> Array:
        apart = other.centres - self.centres
        return closest_approach(apart[:-1], apart[1:])

    def least_gap(self, other: "_Path", within: float = math.inf) -> Array:
        """(K,) between the outlines; NaN where it is not known, or is certain to be over `within`."""
        bound = self.least_distance(other) - self.reach - other.reach
        least, rows = np.full(len(bound), np.nan), np.flatnonzero(bound <= within)
        if not len(rows):
            return least
        moved = np.hypot(*(other.moves - self.moves)[rows, :2].T) + (self.swing + other.swing)[rows]
        counts = np.ceil(np.nan_to_num(moved) / np.maximum(RESOLUTION, RELATIVE_RESOLUTION * bound[rows]))
        counts = np.clip(counts, 1, MAX_SAMPLES).astype(np.intp)
        starts, row = np.cumsum(counts) - counts, np.repeat(rows, counts)
        back = (np.arange(len(row)) - np.repeat(starts, counts)) / np.repeat(counts, counts)
        own, others = (p.ends[row] - back[:, None] * np.nan_to_num(p.moves[row]) for p in (self, other))
        least[rows] = np.minimum.reduceat(gap(own, self.body, others, other.body), starts)
        return least
