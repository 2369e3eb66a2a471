"""A race line: a second closed path inside a road, with the speeds to drive it at."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.track.spline import HEADING, Odometer, Track

SPACING = 0.1  # m between the points at which the room beside the line is measured
MAX_POINTS = 20_000
TOLERANCE = 0.02  # of the road's width; a line and its road are often smoothed differently
WIDEST = 1.5  # road widths; past a hairpin's tip, the line's normal may point along the road


class RaceLine:
    """The line through `points` (N, 2 or 3: x, y, speed), which lie on `road` in its direction.

    `track` runs along the line. Its widths are the distances to the road's edges, square to the line.
    """

    def __init__(self, points: ArrayLike, road: Track, name: str = "race line") -> None:
        points = np.array(points, dtype=float)
        path = bare_path(points)
        rows = np.arange(
            0, len(path.table), max(round(SPACING / path.spacing), len(path.table) // MAX_POINTS, 1)
        )
        samples, self._arcs = path.table[rows], rows * path.spacing
        self._road_arcs, offsets = place_on(road, samples[:, :3])
        _check_on_road(name, road, samples, self._road_arcs, offsets)
        widths = [_room(road, samples, self._road_arcs, side) for side in (-1, 1)]
        self.track = Track(np.column_stack([samples[:, :2], *widths]), name)
        self.room = float(np.min(widths))  # m, where it is nearest to an edge
        self.has_speeds = points.shape[1] > 2
        self._road_length = road.length
        chords = np.hypot(*np.diff(points[:, :2], axis=0, append=points[:1, :2]).T)
        self._knots = np.append(0.0, chords.cumsum()) * self.track.length / chords.sum()
        self._speeds = np.append(points[:, -1], points[0, -1])

    def __deepcopy__(self, memo: object) -> "RaceLine":
        return self  # never changed, and large

    def speed(self, s: ArrayLike) -> Array | None:
        """m/s at the arc lengths `s` of `track`, or None if the line came without speeds."""
        if not self.has_speeds:
            return None
        return np.interp(np.mod(s, self.track.length), self._knots, self._speeds)

    def lap_time(self, cap: float = math.inf) -> float | None:
        """Seconds for a lap at its own speeds, but no faster than `cap` m/s."""
        speeds = self.speed(self.track.spacing * np.arange(len(self.track.table)))
        return None if speeds is None else float(np.sum(self.track.spacing / np.minimum(speeds, cap)))

    def facts(self) -> dict[str, Any]:
        return {"line_length": self.track.length, "line_room": self.room, "line_time": self.lap_time()}

    def beside(self, road_s: ArrayLike) -> Array:
        """The arc lengths at which the line passes the road's `road_s`."""
        first = self._road_arcs[0]
        return np.interp(
            first + np.mod(np.subtract(road_s, first), self._road_length),
            np.append(np.maximum.accumulate(self._road_arcs), first + self._road_length),
            np.append(self._arcs, self.track.length),
        )


def bare_path(points: Array) -> Track:
    """The loop through the x and y of `points`, with no width."""
    return Track(np.column_stack([points[:, :2], np.zeros((len(points), 2))]))


def place_on(road: Track, poses: Array) -> tuple[Array, Array]:
    """Arc lengths, counted on through the laps, and left offsets of `poses` (N, 3) along a dense path."""
    odometer, rows = Odometer(road), np.arange(len(poses))
    some = np.append(rows[:-1:4], rows[-1])
    guesses = np.interp(rows, some, [odometer.update(pose) for pose in poses[some]])
    return road.nearest(poses[:, :2], guesses)


def _check_on_road(name: str, road: Track, samples: Array, arcs: Array, offsets: Array) -> None:
    right, left = road.widths(arcs)
    beyond = np.maximum(offsets - left, -offsets - right)
    if (beyond > TOLERANCE * (right + left)).any():
        x, y = samples[beyond.argmax(), :2]
        raise SowlError(
            f"{name}: the race line is off the road for {np.mean(beyond > 0):.0%} of its lap, by up to "
            f"{beyond.max():.2f} m at ({x:.2f}, {y:.2f}); give the track that it was made for, in the same "
            "units and frame, or widen the road with track.half_width, or set track.line to none."
        )
    laps = (arcs[-1] - arcs[0]) / road.length
    if round(laps) != 1:
        raise SowlError(f"{name}: the race line goes {round(laps)} times round the road; give one lap.")


def _room(road: Track, samples: Array, arcs: Array, side: int) -> Array:
    """From each sample to the edge on its left (`side` 1) or right (-1).

    Each step is as long as the way straight to that edge, so none steps over it.
    """
    normal = side * np.column_stack([-np.sin(samples[:, HEADING]), np.cos(samples[:, HEADING])])
    room, most = np.zeros(len(samples)), WIDEST * np.add(*road.widths(arcs))
    for _ in range(12):
        arcs, offsets = road.nearest(samples[:, :2] + room[:, None] * normal, arcs)
        room = np.clip(room + road.widths(arcs)[side > 0] - side * offsets, 0.0, most)
    return room


def runs_backwards(points: Array, road: Track) -> bool:
    """Whether the loop through `points` goes round `road` against its direction."""
    path = bare_path(points)
    poses = path.sample(np.linspace(0.0, path.length, 40, endpoint=False))[:, :3]
    headings = road.heading([road.project(pose[:2]) for pose in poses])
    return bool(np.median(np.cos(headings - poses[:, 2])) < 0)
