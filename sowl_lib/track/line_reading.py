"""A race line from a built-in name or a file: TUM and F1TENTH tables, ForzaETH's JSON, or plain x, y."""

import math
import re
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import Column
from sowl_lib.files.failures import reading
from sowl_lib.files.tables import Table, read_table
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_POINTS
from sowl_lib.track.builtin import BUILTIN_LINES
from sowl_lib.track.formats import read_points
from sowl_lib.track.formats.columns import finite_numbers, table_points
from sowl_lib.track.formats.containers import json_race_line
from sowl_lib.track.line import bare_path, runs_backwards
from sowl_lib.track.reading import make_loop
from sowl_lib.track.spline import Odometer, Track

SLOWEST = 0.2  # of the median speed; waypoints logged from a standing start would stop a car for good
FASTEST = 150.0  # m/s
SPEED_SAMPLES = 2000

_SPEED_WORDS = ({"vx"}, {"speed", "velocity", "vel", "v"})
_SPEED_UNITS = {r"km ?/ ?h|kmh|kph": 1 / 3.6, r"mph": 0.44704, r"cm ?/ ?s": 0.01, r"mm ?/ ?s": 0.001}
_UNNAMED_SPEED = {3: 2, 7: 5}  # by the number of columns: x, y, speed; TUM's s, x, y, psi, kappa, vx, ax


def read_line(source: str, road: Track, scale: float = 1.0, close: bool = False) -> tuple[Array, list[str]]:
    """The line's points (N, 2 or 3: x, y, speed) in the road's direction, and notes on what was assumed.

    `scale` multiplies positions, and its root the speeds, which keeps the line's accelerations.
    """
    notes: list[str] = []
    if source in BUILTIN_LINES:
        raw = BUILTIN_LINES[source]()
        points = raw[:, :2] * scale
    else:
        with reading(source):
            raw = _read_file(source, notes)
            points = make_loop(raw[:, :2], scale, float(np.median(road.table[:, -2:])), close, notes)[:, :2]
    if raw.shape[1] > 2:
        speeds = _carried_over(raw[:, :2] * scale, raw[:, 2], points)
        points = np.column_stack([points, math.sqrt(scale) * speeds])
        if scale != 1:
            notes.append(f"Speeds multiplied by {math.sqrt(scale):.3g}, the root of the scale.")
    if runs_backwards(points, road):
        points = points[::-1]
        notes.append(
            "It ran against the road's direction and was turned round, so any speeds brake after the bends. "
            "If the road is the wrong way round, reverse its points, or set `direction` in a map's YAML."
        )
    return points, notes


def _read_file(path: str, notes: list[str]) -> Array:
    if not Path(path).is_file():
        raise SowlError(f"{path}: no such race line; give a file's path or {', '.join(BUILTIN_LINES)}")
    if Path(path).suffix.lower() not in (".json", ".npy"):
        values = _read_table(read_table(path, limit=MAX_TRACK_POINTS), notes)
    elif Path(path).suffix.lower() == ".json" and (line := json_race_line(path)) is not None:
        values = line
    else:
        values = read_points(Path(path), False, notes)[:, :2]
    if values.shape[1] == 2 or not values[:, 2].any():
        notes.append("No speeds in the file: ego.cruise is the speed all round.")
        return values[:, :2]
    speeds = values[:, 2]
    if (wrong := ~((speeds >= 0) & (speeds <= FASTEST))).any():
        raise SowlError(
            f"{path}: point {wrong.argmax() + 1} has the speed {speeds[wrong][0]:g}; "
            f"give speeds from 0 to {FASTEST:g} m/s, or leave their column out."
        )
    slowest = SLOWEST * float(np.median(speeds[speeds > 0]))
    if speeds.min() < slowest:
        notes.append(
            f"Raised {np.sum(speeds < slowest):,} speed(s) to {slowest:.2g} m/s, so that no car stalls."
        )
    return np.column_stack([values[:, :2], np.maximum(speeds, slowest)])


def _read_table(table: Table, notes: list[str]) -> Array:
    points = table_points(table, False, notes)
    named = {column.words: column.index for column in table.columns}
    beside = [named.get(words) for words in (("alpha",), ("x", "normvec"), ("y", "normvec"))]
    if None not in beside:  # TUM's traj_ltpl_cl.csv gives the line as offsets from a reference line
        alpha, *normal = finite_numbers(table, [index for index in beside if index is not None]).T
        points = points + (alpha * np.array(normal)).T
    if any(column.has({"x"}) for column in table.columns):
        column = _speed_column(table.columns)
        if column is None:
            return points
        unit = next((size for form, size in _SPEED_UNITS.items() if re.search(form, column.label.lower())), 1)
        return np.column_stack([points, unit * finite_numbers(table, [column.index])])
    if table.width in _UNNAMED_SPEED and len(table.rows) == len(points):
        index = _UNNAMED_SPEED[table.width]
        first, speeds = finite_numbers(table, [0, index]).T
        # Three columns may be s, x, y or x, y, yaw instead; TUM's seven start with s.
        if np.all(np.diff(first) > 0) == (table.width == 7) and 0 < speeds.max() < 5 * speeds.min():
            notes[:] = [f"No header: column {index + 1} taken as the speed, and x and y as in a track file."]
            return np.column_stack([points, speeds])
    return points


def _speed_column(columns: list[Column]) -> Column | None:
    forward = [column for column in columns if not column.has({"y", "z", "angular", "yaw", "lateral"})]
    return next((column for words in _SPEED_WORDS for column in forward if column.has(words)), None)


def _carried_over(raw: Array, speeds: Array, points: Array) -> Array:
    """The `speeds` of the `raw` points at the cleaned `points`, matched in driving order."""
    path = bare_path(points)

    def arcs(positions: Array) -> Array:
        odometer, steps = Odometer(path), np.gradient(positions, axis=0)
        poses = np.column_stack([positions, np.arctan2(steps[:, 1], steps[:, 0])])
        return np.array([odometer.update(pose) for pose in poses])

    if raw.shape == points.shape and np.allclose(raw, points):
        return speeds
    some = slice(None, None, len(raw) // SPEED_SAMPLES + 1)
    chords = np.hypot(*np.diff(points, axis=0, append=points[:1]).T)
    knots = (chords.cumsum() - chords) * path.length / chords.sum()
    return np.interp(knots, arcs(raw[some]), speeds[some], period=path.length)
