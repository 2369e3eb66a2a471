"""The cells of a text table: splitting a line, and numbers as different countries write them."""

import csv
import math
import re
from collections.abc import Iterable

NUMBER = re.compile(r"[-+\u2212]?(\d+(\.\d*|,\d+)?|\.\d+)([eE][-+\u2212]?\d+)?")
SHEET_ERROR = r"#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)"

_MISSING = re.compile(rf"|-+|n/?a|null|none|[-+]?(nan|inf|infinity)|{SHEET_ERROR}", re.IGNORECASE)
_GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[-+\u2212]?[1-9]\d\d")


def split_cells(line: str, separator: str) -> list[str]:
    """A separator of " " stands for any run of white space."""
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass  # an unclosed quote: the cells will be refused as text
    return line.split() if separator == " " else line.split(separator)


def parse_number(cell: str) -> float | None:
    """NaN for a missing value, None for other text. A comma marks decimals."""
    if NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("\u2212", "-"))
    return math.nan if _MISSING.fullmatch(cell) else None


def doubtful_number(cells: Iterable[str], mark: str, is_usual: bool) -> str | None:
    """A cell such as 1.234 if, in all of `cells`, the `mark` could as well group thousands.

    Where `mark` is the usual decimal mark, that takes evidence: a value in the hundreds that has none.
    """
    example, has_hundreds = None, False
    for cell in cells:
        if mark in cell:
            if not _GROUPED.fullmatch(cell):
                return None
            example = example or cell
        else:
            has_hundreds = has_hundreds or _HUNDREDS.fullmatch(cell) is not None
    return example if has_hundreds or not is_usual else None
