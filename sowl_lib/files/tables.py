"""Tables of numbers in text files: separators, decimal commas, titles, headers and rows of units."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import NUMBER, doubtful_number, parse_number, split_cells
from sowl_lib.files.columns import Column
from sowl_lib.files.lines import Lines, is_comment, read_lines
from sowl_lib.files.text import excerpt
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_ROWS

_SEPARATORS = (";", "\t", "|", ",", " ")  # the first wins a tie
_SPACED_NUMBERS = re.compile(rf"(^|\t) *{NUMBER.pattern} +[-+.\d]")
_SAMPLE_ROWS = 200
_NUMBERED_ROWS = 50  # with fewer, "0,1" may be a corner that matters
_MAX_NAMED_COLUMNS = 10_000


@dataclass(frozen=True)
class Table:
    """Rows stay text until asked for, so columns that nobody needs may hold anything."""

    path: str | Path
    separator: str
    width: int  # cells in a full row
    columns: list[Column]  # empty when there is no header
    header_is_comment: bool  # then it may be only a remark
    rows: list[str]
    line_numbers: list[int]

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.line_numbers[row]}"

    @property
    def names_every_column(self) -> bool:
        """Whether the names can be matched to the cells one for one."""
        return len(self.columns) == self.width or (len(self.columns) > self.width and self.separator != " ")

    def check_header(self, other_remedy: str = "") -> None:
        if not self.names_every_column:
            raise SowlError(
                f"{self.place(0)}: {self.width} values under {len(self.columns)} column names; name every "
                "column, and separate them by semicolons if names hold spaces or numbers hold decimal commas"
                f"{other_remedy}."
            )

    def sample(self, filled: int | None = None) -> "Table":
        """Rows from all over the table; with `filled`, rows that have a value in that column."""
        sample = self.select(range(0, len(self.rows), len(self.rows) // _SAMPLE_ROWS + 1))
        if filled is None or all(cell for (cell,) in sample.cells([filled])):
            return sample
        rows = [row for row, (cell,) in enumerate(self.cells([filled])) if cell]
        return self.select(rows).sample() if rows else sample

    def select(self, rows: Sequence[int]) -> "Table":
        return replace(
            self, rows=[self.rows[i] for i in rows], line_numbers=[self.line_numbers[i] for i in rows]
        )

    def cells(self, indices: Sequence[int], first: int | None = None) -> Iterator[list[str]]:
        """The chosen columns' text, row by row. A row that is cut short counts as empty."""
        most = max(self.width, len(self.columns))
        for row, line in enumerate(self.rows[:first]):
            cells = split_cells(line, self.separator)
            if len(cells) > most and any(cell.strip() for cell in cells[most:]):
                raise SowlError(
                    f"{self.place(row)}: {len(cells)} values where other rows have {self.width}; "
                    "look for a stray separator or decimal comma."
                )
            count = len(cells) if len(cells) >= self.width else 0
            yield [cells[index].strip() if index < count else "" for index in indices]

    def numbers(self, indices: Sequence[int]) -> Array:
        """The chosen columns, (rows, len(indices)). Missing values are NaN; other text is an error."""
        values = np.empty((len(self.rows), len(indices)))
        has_commas = False
        for row, cells in enumerate(self.cells(indices)):
            try:
                values[row] = list(map(float, cells))
            except ValueError:
                values[row] = [self._number(cell, row, i) for cell, i in zip(cells, indices, strict=True)]
                has_commas = has_commas or any("," in cell for cell in cells)
        if has_commas or self.separator != ",":
            self._check_thousands(indices, has_commas)
        return values

    def _number(self, cell: str, row: int, index: int) -> float:
        value = parse_number(cell)
        if value is None:
            raise SowlError(
                f"{self.place(row)}, column {index + 1}: {excerpt(cell)} is not a number; "
                "write a plain one such as -1.25, or start the line with # to skip it."
            )
        return value

    def _check_thousands(self, indices: Sequence[int], has_commas: bool) -> None:
        def texts() -> Iterator[str]:
            return chain.from_iterable(self.cells(indices))

        cell = doubtful_number(texts(), ".", is_usual=not has_commas)
        if has_commas and not cell:
            is_usual = self.separator == ";" and not any("." in text for text in texts())
            cell = doubtful_number(texts(), ",", is_usual)
        if cell:
            row = next(row for row, cells in enumerate(self.cells(indices)) if cell in cells)
            raise SowlError(
                f"{self.place(row)}: the {cell[-4]!r} in {cell!r} could mark decimals or thousands; "
                "write all numbers with one decimal mark and no thousands separator."
            )


def read_table(path: str | Path, encoding: str | None = None, limit: int = MAX_ROWS) -> Table:
    """Find the rows of numbers in a text file, and the names above them. `limit` is on rows and columns."""
    return parse_table(path, read_lines(path, encoding, limit), limit)


def parse_table(path: str | Path, lines: Lines, limit: int = MAX_ROWS) -> Table:
    body = [(n, line) for n, line in lines if not is_comment(line)]
    sample = [line for _, line in body[:: len(body) // _SAMPLE_ROWS + 1]]
    separator = max(_SEPARATORS, key=lambda each: sum(_numeric_share(line, each) for line in sample))
    numeric = [split_cells(line, separator) for line in sample if _numeric_share(line, separator)]
    if not numeric:
        last = f"; line {lines[-1][0]} reads {excerpt(lines[-1][1])}" if lines else ""
        raise SowlError(f"{path} has no rows of two or more plain numbers{last}.")
    if max(map(len, numeric)) > limit + 1:
        raise SowlError(f"{path} has more than the limit of {limit:,} values in a row; thin it.")
    width = _usual_width(numeric)
    start = _first_row(body, separator, width)
    above = [line for n, line in lines if n < body[start][0]][-_SAMPLE_ROWS:]
    labels, is_remark = _header(above, separator, width)
    repeats = set(above)  # joined files repeat their header
    rows = [(n, line) for n, line in body[start:] if line not in repeats]
    if not labels and len(rows) > _NUMBERED_ROWS and _numbers_the_columns(rows[0][1], separator):
        del rows[0]
    columns = [Column.named(index, label) for index, label in enumerate(labels[:_MAX_NAMED_COLUMNS])]
    return Table(path, separator, width, columns, is_remark, [r for _, r in rows], [n for n, _ in rows])


def _count_numbers(cells: list[str]) -> int:
    return sum(NUMBER.fullmatch(cell.strip()) is not None for cell in cells)


def _numeric_share(line: str, separator: str) -> float:
    """The share of a line's characters that lie in numbers, or 0 if it has fewer than two numbers."""
    line = line[:2000]
    if separator == " " and "\t" in line and not _SPACED_NUMBERS.search(line):
        return 0.0  # the spaces are within names and dates
    cells = [cell.strip() for cell in split_cells(line, separator)]
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    return sum(map(len, numbers)) / sum(map(len, cells)) if len(numbers) >= 2 else 0.0


def _usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells, less the columns at the end that are always empty."""
    counts = Counter(map(len, rows))
    width = max(counts, key=lambda count: (counts[count], count))
    return max(len(_trimmed(row)) for row in rows if len(row) == width)


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _first_row(body: Lines, separator: str, width: int) -> int:
    def count(index: int) -> tuple[int, int, int]:
        cells = split_cells(body[index][1], separator)
        return len(cells), len(_trimmed(cells)), _count_numbers(cells)

    def is_damaged_row(index: int) -> bool:
        cells, filled, numbers = count(index)
        return numbers > 0 and (cells >= width or numbers == filled > 1)

    start = next(i for i in range(len(body)) if (counts := count(i))[0] >= width and counts[2] >= 2)
    # A damaged first row must be reported as such, not passed over as a title.
    while start and is_damaged_row(start - 1):
        start -= 1
    return start


def _numbers_the_columns(line: str, separator: str) -> bool:
    """pandas heads unnamed columns 0, 1, 2, and leaves the cell above its index empty."""
    cells = line.removeprefix(separator).split(separator)
    return cells == [str(index) for index in range(len(cells))]


def _header(above: list[str], separator: str, width: int) -> tuple[list[str], bool]:
    """The column labels among the lines above the data, and whether they come from a comment."""
    candidates = []
    for line in above:
        bare = re.sub(r'^\s*("?)\s*(#+|%|//) *', r"\1", line)
        labels = _trimmed(split_cells(bare, separator))
        if len(labels) != width and is_comment(line):
            # numpy.savetxt writes a header as typed, whatever separates the numbers.
            splits = (_trimmed(split_cells(bare, other)) for other in _SEPARATORS)
            labels = next((each for each in splits if len(each) == width), labels)
        if len(labels) >= 2:
            candidates.append((labels, is_comment(line)))
    units: list[str] = []
    if len(candidates) > 1 and _is_row_of_units(candidates[-1][0]):
        units = candidates.pop()[0]
    if not candidates:
        return [], False

    def rank(index: int) -> tuple[bool, bool, int]:
        labels = candidates[index][0]
        names_x = any("x" in Column.named(0, label).words for label in labels[:_SAMPLE_ROWS])
        return names_x, len(labels) >= width, index

    best = max(range(len(candidates)), key=rank)
    labels, is_remark = candidates[best]
    if best and len(set(labels)) < len(labels):
        labels = _with_groups(labels, candidates[best - 1][0])
    for index, unit in enumerate(units[: len(labels)]):
        labels[index] += f" [{unit.strip('[]()')}]" if unit else ""
    return labels, is_remark


def _is_row_of_units(cells: list[str]) -> bool:
    columns = [Column.named(0, cell) for cell in cells[:_SAMPLE_ROWS]]
    return any(c.unit and not c.words for c in columns) and not any("x" in c.words for c in columns)


def _with_groups(labels: list[str], groups: list[str]) -> list[str]:
    """Tell repeated labels apart by the row above them: Position X, Rotation X."""
    named, group = [], ""
    for index, label in enumerate(labels):
        group = (groups[index] if index < len(groups) else "") or group
        named.append(f"{group} {label}".strip())
    return named
