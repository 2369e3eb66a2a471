"""A closed centre line parameterised by arc length s, and projection onto it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array, wrap_angle

X, Y, HEADING, CURVATURE, RIGHT, LEFT = range(6)  # columns of Track.sample

TABLE_SPACING = 0.02  # m; the chord error is 0.05 mm on a 1 m radius
TABLE_ROWS = (500, 500_000)
SEARCH_WINDOW = 0.6  # m each way; short enough never to reach the other branch of a crossing
FOLD = 0.95  # of a bend's radius; an inner edge this far in all but folds over itself
HEADING_WEIGHT = 0.5  # m of distance that a right angle of heading error costs in a first fix
RELOCATION = 2.0  # m; a longer move between two updates is a car that was picked up


class Track:
    """A periodic cubic spline through `points` (N, 4): x, y, right width, left width, in metres.

    The spline is tabulated at even arc lengths, so a look-up costs the same on any length of track.
    Every method takes any real s, or an array of them.
    """

    def __init__(self, points: ArrayLike, name: str = "track", notes: Sequence[str] = ()) -> None:
        self.points = np.array(points, dtype=float)
        self.name = name
        self.notes = tuple(notes)  # what reading its file assumed or repaired
        loop = np.vstack([self.points, self.points[:1]])
        knots = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(loop[:, :2], axis=0).T))])
        spline = CubicSpline(knots, loop[:, :2], bc_type="periodic")
        rows = int(np.clip(knots[-1] / TABLE_SPACING, *TABLE_ROWS))

        fine = np.linspace(0.0, knots[-1], 2 * rows + 1)
        rate = np.hypot(*spline(0.5 * (fine[1:] + fine[:-1]), 1).T)
        arc = np.concatenate([[0.0], np.cumsum(rate * np.diff(fine))])
        self.length = float(arc[-1])
        self.spacing = self.length / rows

        u = np.interp(np.linspace(0.0, self.length, rows + 1), arc, fine)
        (dx, dy), (ddx, ddy) = spline(u, 1).T, spline(u, 2).T
        table = np.column_stack(
            [
                spline(u),
                np.unwrap(np.arctan2(dy, dx)),
                (dx * ddy - dy * ddx) / np.maximum(np.hypot(dx, dy), 1e-9) ** 3,
                np.interp(u, knots, loop[:, 2]),
                np.interp(u, knots, loop[:, 3]),
            ]
        )
        self.table: Array = table[:-1]  # row i is the sample at s = i * spacing
        self._slopes = np.diff(table, axis=0)
        self._complex = self.table[:, X] + 1j * self.table[:, Y]
        # Inside a bend that is tighter than the road is wide, the nearest point jumps from leg to leg.
        bend, right, left = self.table[:, [CURVATURE, RIGHT, LEFT]].T
        self._folds = bool(np.maximum(bend * left, -bend * right).max() > FOLD)
        window = max(SEARCH_WINDOW, 2 * float(np.median(right + left)) * self._folds)
        reach = min(round(window / self.spacing), rows // 16) + 1
        self._window = np.arange(-reach, reach + 1)

    def __deepcopy__(self, memo: object) -> "Track":
        return self  # never changed, and large

    def sample(self, s: ArrayLike) -> Array:
        """(..., 6): x, y, heading (not wrapped), curvature (left positive), right and left width."""
        row = np.asarray(s, dtype=float) / self.spacing
        whole = np.floor(row)
        index = whole.astype(np.intp) % len(self.table)
        return self.table.take(index, axis=0) + (row - whole)[..., None] * self._slopes.take(index, axis=0)

    def position(self, s: ArrayLike) -> Array:
        return self.sample(s)[..., :2]

    def heading(self, s: ArrayLike) -> Array:
        return wrap_angle(self.sample(s)[..., HEADING])

    def curvature(self, s: ArrayLike) -> Array:
        return self.sample(s)[..., CURVATURE]

    def widths(self, s: ArrayLike) -> tuple[Array, Array]:
        """Distance from the centre line to the right and to the left edge."""
        sample = self.sample(s)
        return sample[..., RIGHT], sample[..., LEFT]

    def pose(self, s: ArrayLike) -> Array:
        """(..., 3): the pose of a car on the centre line at s."""
        poses = self.sample(s)[..., :3]
        poses[..., HEADING] = wrap_angle(poses[..., HEADING])
        return poses

    def edges(self, spacing: float = 0.1) -> tuple[Array, Array]:
        """The right and the left edge as closed polylines (K, 2), about `spacing` metres a segment."""
        sample = self.sample(np.linspace(0.0, self.length, int(np.clip(self.length / spacing, 200, 20_000))))
        normal = np.column_stack([-np.sin(sample[:, HEADING]), np.cos(sample[:, HEADING])])
        return sample[:, :2] - sample[:, [RIGHT]] * normal, sample[:, :2] + sample[:, [LEFT]] * normal

    def reversed(self) -> "Track":
        """The same road, driven the other way."""
        return Track(self.points[::-1, [0, 1, 3, 2]], self.name)

    def project(self, pose: ArrayLike, near: float | None = None) -> float:
        """Arc length in [0, length) of the centre line's point nearest to `pose`.

        With `near`, the search walks downhill from there, and so holds its branch at a crossing.
        Without, the pose's heading picks the branch.
        """
        pose = np.asarray(pose, dtype=float).squeeze()
        if pose.ndim != 1 or len(pose) < 2:
            raise SowlError(f"track.project was given shape {pose.shape}; give one (x, y) or (x, y, yaw)")
        point = complex(pose[0], pose[1])
        if near is None:
            cost = np.abs(self._complex - point)
            if len(pose) > 2:
                cost += HEADING_WEIGHT * np.minimum(1.0 - np.cos(self.table[:, HEADING] - pose[2]), 1.0)
            row = int(cost.argmin())
        else:
            row = round(near / self.spacing)
        for _ in range(len(self.table) // len(self._window)):
            best = int(np.abs(self._complex.take(row + self._window, mode="wrap") - point).argmin())
            row = (row + int(self._window[best])) % len(self.table)
            if 0 < best < len(self._window) - 1:
                break
        x, y, heading, curvature = self.table[row, :4].tolist()
        local = (point - complex(x, y)) * complex(math.cos(heading), -math.sin(heading))
        along = local.real / max(1.0 - curvature * local.imag, 0.1)
        return (row * self.spacing + min(max(along, -self.spacing), self.spacing)) % self.length

    def locate(self, points: ArrayLike, near: ArrayLike, iterations: int = 3) -> tuple[Array, Array]:
        """Arc lengths (unwrapped about the guesses `near`) and left offsets of many `points` (..., 2)."""
        points, s = np.asarray(points, dtype=float), np.asarray(near, dtype=float)
        for _ in range(iterations):
            sample = self.sample(s)
            dx, dy = points[..., 0] - sample[..., X], points[..., 1] - sample[..., Y]
            cos, sin = np.cos(sample[..., HEADING]), np.sin(sample[..., HEADING])
            offset = cos * dy - sin * dx
            # Newton's step, damped inside a bend, where the projection is singular at the bend's centre.
            s = s + (cos * dx + sin * dy) / np.maximum(1.0 - sample[..., CURVATURE] * offset, 0.5)
        return s, offset

    def nearest(self, points: Array, near: Array) -> tuple[Array, Array]:
        """As `locate`, at more cost, but also right on the inside of a bend whose edge folds."""
        if self._folds:
            places, rows = points[..., 0] + 1j * points[..., 1], np.rint(near / self.spacing).astype(np.intp)
            least = np.full(places.shape, np.inf)
            for shift in self._window[:: len(self._window) // 100 + 1]:
                distance = np.abs(self._complex.take(rows + shift, mode="wrap") - places)
                near = np.where(distance < least, (rows + shift) * self.spacing, near)
                least = np.minimum(least, distance)
        return self.locate(points, near, iterations=5)


class Odometer:
    """Follows one car along a track: its arc length, counted on through the laps."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self._last: tuple[float, float, float] | None = None  # x, y, s

    def update(self, pose: Array) -> float:
        x, y = float(pose[0]), float(pose[1])
        if self._last is None:
            s = self._track.project(pose)
        else:
            last_x, last_y, last_s = self._last
            near = last_s if math.hypot(x - last_x, y - last_y) < RELOCATION else None
            s = last_s + math.remainder(self._track.project(pose, near) - last_s, self._track.length)
        self._last = x, y, s
        return s
