"""Tracks as columns of numbers, with or without names: a centre line, its widths, its edges."""

from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import METRES, Column, all_position_pairs, list_labels, position_pairs
from sowl_lib.files.tables import Table
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_POINTS
from sowl_lib.track.edges import are_paired_edges, road_from_ordered_edges, runs_between, with_widths
from sowl_lib.track.formats.widths import INNER, LEFT, OUTER, RIGHT, SIDES, width_columns
from sowl_lib.track.polyline import chords, extent, positions, resampled, signed_area

LARGEST_VALUE = 1e30  # a larger number is a marker for "no value", and its powers would overflow
NARROWEST_ROAD = 0.25  # m; two loops that are closer are two laps of a drive
_CENTRE_WORDS = {"center", "centre", "centerline", "centreline", "ref", "mid", "middle", "c"}

Pair = tuple[Column, Column]


class NamedNumbers(Protocol):
    """A table, or anything else that holds named columns."""

    @property
    def path(self) -> str | Path: ...
    @property
    def columns(self) -> list[Column]: ...
    def place(self, row: int) -> str: ...
    def numbers(self, indices: list[int]) -> Array: ...


def is_usable(values: Array) -> NDArray[np.bool_]:
    return np.abs(values) < LARGEST_VALUE


def check_count(count: int) -> None:
    if count > MAX_TRACK_POINTS:
        raise SowlError(f"{count:,} points are over the limit of {MAX_TRACK_POINTS:,}; thin the track.")


def table_points(table: Table, want_widths: bool, notes: list[str]) -> Array:
    """(N, 2) or (N, 4), in metres before scaling."""
    check_count(max(len(table.rows), table.width))
    if position_pairs(table.columns):
        table.check_header()
        return named_points(table, want_widths, notes)
    is_remark = table.header_is_comment or table.separator == " " or len(table.columns) != table.width
    if table.columns and (not is_remark or any(c.has({"x", "y", "lat", "latitude"}) for c in table.columns)):
        raise SowlError(
            f"{table.path} needs columns named x and y, in metres, but has {list_labels(table.columns)}."
        )
    names_its_rows = [cell.lower() for (cell,) in table.cells([0], first=3)] == ["x", "y"]
    return unnamed_points(finite_numbers(table, list(range(names_its_rows, table.width))), want_widths, notes)


def named_points(table: NamedNumbers, want_widths: bool, notes: list[str]) -> Array:
    pairs = all_position_pairs(table.columns)
    edges = _edge_pairs(pairs)
    centres = [pair for pair in position_pairs(table.columns) if pair not in edges]
    if len(centres) > 1:
        centres = [pair for pair in centres if pair[0].has(_CENTRE_WORDS)]
        if len(centres) != 1:
            raise SowlError(
                f"{table.path} has several x columns ({list_labels([x for x, _ in pairs])}); "
                "name those of the centre line x and y."
            )
    if not centres:
        notes.append("The centre line runs midway between the file's two edges.")
        return road_from_ordered_edges(*(_line(table, edge) for edge in edges))
    x, y = centres[0]
    if x.has(SIDES - {"i", "o", "r", "l"}):
        notes.append(
            f"{x.label!r} is named like an edge, but is taken as the centre line: there is no other."
        )
    sides = width_columns(table.columns, x) if want_widths else []
    if edges and want_widths and len(sides) < 2:
        return with_widths(*(_line(table, pair) for pair in (centres[0], *edges)))
    if edges and not sides:
        return _line(table, centres[0])
    values = finite_numbers(table, [column.index for column in (x, y, *sides)])
    # A column without a unit shares that of x.
    values *= [METRES.get(column.unit or x.unit or "m", 1.0) for column in (x, y, *sides)]
    if not sides:
        return values
    if len(sides) == 1:
        side = values[:, 2] * (1.0 if sides[0].has({"half", "halfwidth"}) else 0.5)
        values = np.column_stack([values[:, :2], side, side])
    elif not sides[0].has(RIGHT) and signed_area(values) > 0:
        values = values[:, [0, 1, 3, 2]]  # anticlockwise, the inner edge is on the left
    unusable = (values[:, 2:].min(axis=1) < 0) | (values[:, 2:].max(axis=1) <= 0)
    if unusable.any():
        raise SowlError(
            f"{table.place(int(unusable.argmax()))}: a width is negative or the road has none; "
            "correct it, or give --half-width (track.half_width)."
        )
    return values


def unnamed_points(values: Array, want_widths: bool, notes: list[str]) -> Array:
    """The track in finite `values` (rows, columns) that have no names."""
    rows, count = values.shape
    if (rows == 2 and count > 2) or (rows in (3, 4, 6) and count > 2 * max(rows, 4)):
        values = values.T  # BayesRace: a row of x, then a row of y
    count = values.shape[1]
    if count == 2 or len(values) < 3:
        return values[:, :2]
    if count == 6 and runs_between(*np.hsplit(values, 3)):
        notes.append("The six columns are taken as x and y of the centre line and of each edge.")
        return with_widths(*np.hsplit(values, 3)) if want_widths else values[:, :2]
    if count == 4 and are_paired_edges(*np.hsplit(values, 2)):
        notes.append("No header: the four columns are taken as x and y of each edge.")
        return road_from_ordered_edges(*np.hsplit(values, 2))
    # No coordinate of a loop only ever grows, or stays constant: that is an arc length, or a height.
    first = int(np.all(np.diff(values[:, 0]) > 0))
    x, y = (first, first + 1) if count - first > 3 or np.ptp(values[:, first + 1]) else (first, count - 1)
    if want_widths and _could_be_widths(values[:, y + 1 :]):
        notes.append(f"No header: columns {x + 1} to {count} taken as x, y, right width, left width.")
        return values[:, x:]
    notes.append(f"No header: columns {x + 1} and {y + 1} taken as x and y, and the others ignored.")
    return values[:, [x, y]]


def edges_in_turn(points: Array) -> tuple[Array, Array] | None:
    """The two loops, if `points` (N, 2) list one edge all the way round and then the other."""
    steps, z = np.abs(chords(points))[:-1], positions(points)
    if len(points) < 16:
        return None
    # Both loops are to close: the first back to the file's start, the second from the file's end.
    cuts = np.arange(len(z) // 4, 3 * len(z) // 4)
    gaps = np.maximum(np.abs(z[cuts - 1] - z[0]), np.abs(z[cuts] - z[-1]))
    cut = int(cuts[gaps.argmin()])
    first, second = points[:cut], points[cut:]
    if gaps.min() > 2 * np.percentile(steps, 95) or steps[cut - 1] < NARROWEST_ROAD:
        return None
    apart = KDTree(resampled(first, 8 * len(first))).query(second)[0]
    usual = float(np.median(apart))
    keeps_apart = 0.4 * usual < apart.min() and apart.max() < 3 * usual < extent(points)
    return (first, second) if keeps_apart and usual > NARROWEST_ROAD else None


def finite_numbers(table: NamedNumbers, indices: list[int], may_end_early: bool = False) -> Array:
    values = table.numbers(indices)
    if may_end_early:
        values = values[: len(values) - int(np.isnan(values[::-1]).all(axis=1).argmin())]
    missing = np.argwhere(~is_usable(values))
    if len(missing):
        row, place = missing[0]
        labels = [f" ({c.label[:40]!r})" for c in table.columns if c.index == indices[place]]
        raise SowlError(
            f"{table.place(row)}: the row is cut short or has no finite number in column "
            f"{indices[place] + 1}{''.join(labels)}; correct or delete it."
        )
    return values


def _edge_pairs(pairs: list[Pair]) -> list[Pair]:
    """Those of both edges, or none."""
    for sides in ((LEFT, RIGHT), (INNER, OUTER)):
        first, second = ([pair for pair in pairs if pair[0].has(names)] for names in sides)
        if len(first) == len(second) == 1 and first != second:
            return first + second
    return []


def _line(table: NamedNumbers, pair: Pair) -> Array:
    """One edge may have fewer points than the other."""
    values = finite_numbers(table, [column.index for column in pair], may_end_early=True)
    if len(values) < 3:
        raise SowlError(f"{pair[0].label!r} needs at least 3 points.")
    return values * METRES.get(pair[0].unit or "m", 1.0)


def _could_be_widths(values: Array) -> bool:
    """Two positive columns that end the lap about as they began it, which a heading does not."""
    largest = values.max(axis=0)
    is_positive, comes_round = values.min(axis=0) > largest / 20, np.abs(values[0] - values[-1]) < largest / 2
    return values.shape[1] == 2 and bool(np.all(is_positive & comes_round))
