"""Track files: which columns hold the centre line and its widths."""

from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import METRES, Column, list_labels, position_pairs
from sowl_lib.files.tables import Table, read_table
from sowl_lib.files.text import excerpt
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_LENGTH, MAX_TRACK_POINTS
from sowl_lib.track.cleaning import clean_loop
from sowl_lib.track.polyline import ROOM_SAMPLES, loop_spline, positions, room_beside

DEFAULT_HALF_WIDTH = 0.8  # m, after scaling

_WIDTH_WORDS = {"w", "width", "widths", "halfwidth", "trackwidth"}
_SIDE_WORDS = _WIDTH_WORDS | {"tr", "track", "half", "d", "dist", "distance", "to", "bound", "border", "edge"}


def read_centerline(
    path: str | Path, scale: float, half_width: float | None, close: bool
) -> tuple[Array, list[str]]:
    """The cleaned loop in a track file, and notes on what was assumed or repaired.

    The loop is (N, 4): x, y, right width, left width, with no closing point.
    `scale` applies to the file's widths, but not to `half_width`.
    """
    table = read_table(path, limit=MAX_TRACK_POINTS)
    notes: list[str] = []
    values = _read_values(table, half_width is None, notes)
    if len(values) < 3:
        raise SowlError(f"{path} holds {len(values)} point(s); a track needs at least 3.")
    if (
        float(np.abs(values).max()) * scale > 1e9
        or np.ptp(values[:, :2], axis=0).max() * scale > MAX_TRACK_LENGTH
    ):
        raise SowlError(
            f"{path} spans more than the limit of {MAX_TRACK_LENGTH:,.0f} m a lap; "
            "check its numbers, or shrink it with --scale (0.001 for millimetres)."
        )
    values = values * scale
    has_widths = values.shape[1] == 4
    if not has_widths:
        values = np.column_stack([values, np.full((len(values), 2), half_width or DEFAULT_HALF_WIDTH)])
    try:
        points = clean_loop(values, close, notes)
    except SowlError as error:
        raise SowlError(f"{path}: {error}") from error
    if not has_widths and half_width is None:
        points[:, 2:] = assumed = _fitting_half_width(points)
        notes.append(f"No widths in the file: {assumed:g} m a side assumed (--half-width changes it).")
    return points, notes


def _fitting_half_width(points: Array) -> float:
    """The default, or less where that would merge neighbouring roads. Crossings and corners may overlap."""
    spline = loop_spline(points)
    room = room_beside(positions(spline(np.linspace(0.0, spline.x[-1], ROOM_SAMPLES, endpoint=False))))
    return min(DEFAULT_HALF_WIDTH, max(round(0.85 * float(np.percentile(room, 40)), 2), 0.01))


def _read_values(table: Table, want_widths: bool, notes: list[str]) -> Array:
    """(N, 2) or (N, 4), in metres before scaling."""
    count = max(len(table.rows), table.width)
    if count > MAX_TRACK_POINTS:
        raise SowlError(
            f"{table.path} has {count:,} points, over the limit of {MAX_TRACK_POINTS:,}; thin it."
        )
    pairs = position_pairs(table.columns)
    if len(pairs) > 1:
        centres = [pair for pair in pairs if pair[0].has({"center", "centre", "centerline", "ref"})]
        if len(centres) != 1:
            raise SowlError(
                f"{table.path} has several x columns ({list_labels([x for x, _ in pairs])}); "
                "name those of the centre line x and y."
            )
        pairs = centres
    if pairs:
        table.check_header()
        return _by_name(table, pairs[0], want_widths)
    is_remark = table.header_is_comment or table.separator == " " or len(table.columns) != table.width
    if table.columns and (not is_remark or any(c.has({"x", "y", "lat", "latitude"}) for c in table.columns)):
        raise SowlError(
            f"{table.path} needs columns named x and y, in metres, but has {list_labels(table.columns)}."
        )
    return _by_position(table, want_widths, notes)


def _by_name(table: Table, position: tuple[Column, Column], want_widths: bool) -> Array:
    columns = [*position, *(_width_columns(table) if want_widths else [])]
    values = _finite_numbers(table, [column.index for column in columns])
    # A column without a unit shares that of x.
    values *= [METRES.get(column.unit or position[0].unit or "m", 1.0) for column in columns]
    if len(columns) == 3:
        side = values[:, 2] * (1.0 if columns[2].has({"half", "halfwidth"}) else 0.5)
        values = np.column_stack([values[:, :2], side, side])
    if len(columns) > 2:
        unusable = (values[:, 2:].min(axis=1) < 0) | (values[:, 2:].max(axis=1) <= 0)
        if unusable.any():
            raise SowlError(
                f"{table.place(int(unusable.argmax()))}: a width is negative or the road has none; "
                "correct it, or give --half-width (track.half_width)."
            )
    return values


def _width_columns(table: Table) -> list[Column]:
    """[right, left], [one column for the whole or half width], or none."""

    def side(*names: str) -> list[Column]:
        allowed = _SIDE_WORDS | set(names)
        return [
            c for c in table.columns if c.has(names) and (c.has(_WIDTH_WORDS) or set(c.words) <= allowed)
            if c.words not in (("r",), ("l",))  # a lone letter is more often a radius or a length
        ][:1]  # fmt: skip

    sides = side("right", "r", "wr") + side("left", "l", "wl")
    if len(sides) == 1:
        raise SowlError(
            f"{table.path} has the width {sides[0].label!r} but none for the other side; "
            "add it, or give --half-width (track.half_width)."
        )
    return sides or [column for column in table.columns if column.has(_WIDTH_WORDS - {"w"})][:1]


def _by_position(table: Table, want_widths: bool, notes: list[str]) -> Array:
    names_its_rows = [cell.lower() for (cell,) in table.cells([0], first=3)] == ["x", "y"]
    values = _finite_numbers(table, list(range(names_its_rows, table.width)))
    if (len(values) == 2 and table.width > 2) or (2 < len(values) <= 4 and table.width > 8):
        values = values.T  # BayesRace: a row of x, then a row of y
    count = values.shape[1]
    if count == 2 or len(values) < 3:
        return values[:, :2]
    # No coordinate of a loop only ever grows, or stays constant: that is an arc length, or a height.
    first = int(np.all(np.diff(values[:, 0]) > 0))
    x, y = (first, first + 1) if count - first > 3 or np.ptp(values[:, first + 1]) else (first, count - 1)
    if want_widths and _could_be_widths(values[:, y + 1 :]):
        notes.append(f"No header: columns {x + 1} to {count} taken as x, y, right width, left width.")
        return values[:, x:]
    notes.append(f"No header: columns {x + 1} and {y + 1} taken as x and y, and the others ignored.")
    return values[:, [x, y]]


def _could_be_widths(values: Array) -> bool:
    """Two positive columns that end the lap about as they began it, which a heading does not."""
    largest = values.max(axis=0)
    is_positive, comes_round = values.min(axis=0) > largest / 20, np.abs(values[0] - values[-1]) < largest / 2
    return values.shape[1] == 2 and bool(np.all(is_positive & comes_round))


def _finite_numbers(table: Table, indices: list[int]) -> Array:
    values = table.numbers(indices)
    missing = np.argwhere(~np.isfinite(values))
    if len(missing):
        row, column = missing[0]
        raise SowlError(
            f"{table.place(row)}: the row is cut short or has no finite number in column "
            f"{indices[column] + 1} ({excerpt(table.rows[row])}); correct or delete it."
        )
    return values
