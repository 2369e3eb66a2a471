"""What the adapters share: header rows as cells, the rows below as a table, and the body that they give."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import parse_number, split_cells
from sowl_lib.files.columns import METRES, Column
from sowl_lib.files.lines import Lines, is_comment
from sowl_lib.files.tables import Table
from sowl_lib.files.text import excerpt
from sowl_lib.geometry import Array

HEADER_LINES = 40  # within which an export shows whose it is


@dataclass(frozen=True)
class Body:
    """A rigid body in the room's axes. Frames in which it was not seen hold NaN."""

    description: str  # for a note
    time: Array  # (N,) s
    position: Array  # (N, 3), in the file's unit
    metres: float  # in that unit
    rotations: Array  # (N, 3, 3), from the body's axes to the room's


def find_line(lines: Lines, pattern: re.Pattern[str]) -> int | None:
    """The index of the first of the opening lines that starts with `pattern`."""
    return next((i for i, (_, line) in enumerate(lines[:HEADER_LINES]) if pattern.match(line)), None)


def separator_of(line: str) -> str:
    """A spreadsheet saves with its own separator, and may then write commas in numbers."""
    return next((separator for separator in "\t;|," if separator in line), " ")


def cells_of(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in split_cells(line, separator)]


def body_numbers(path: Path, rows: Lines, separator: str, indices: list[int], name: str) -> Array:
    """Columns `indices` of the rows, of which the last must be the body's. Short rows give NaN."""
    rows = [(number, line) for number, line in rows if not is_comment(line)]
    texts = [line for _, line in rows]
    widest = max((line.count(separator) for line in texts), default=0) + 1
    # Unnamed columns stand for those of other bodies and of markers, which may be left off a row's end.
    columns = [Column(0, "", (), None)] * widest
    table = Table(path, separator, max(indices) + 1, columns, False, texts, [number for number, _ in rows])
    values = table.numbers(indices)
    if not np.isfinite(values[:, -1]).any():
        raise SowlError(f"the body {name!r} is not tracked in any frame; export a take in which it is.")
    return values


def frame_rate(text: str, given: float | None) -> float:
    """Hz: `given`, or else the header's `text`."""
    rate = given or parse_number(text)
    if rate is None or not 0 < rate < math.inf:
        raise SowlError(f"the header gives the frame rate as {excerpt(text)}; give --rate HZ.")
    return rate


def length_unit(text: str) -> str:
    """A key of METRES."""
    unit = Column.named(0, text).unit
    if unit not in METRES:
        raise SowlError(f"the header gives the unit of length as {excerpt(text)}; export in m, cm or mm.")
    return str(unit)
