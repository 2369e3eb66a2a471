"""A table's text as numbered lines, which adapters look at before the table is parsed."""

import re
import unicodedata
from pathlib import Path

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import SHEET_ERROR
from sowl_lib.files.text import UnknownEncodingError, read_text
from sowl_lib.limits import MAX_FILE_BYTES, MAX_ROWS

_COMMENT = re.compile(rf'\s*"?(?!{SHEET_ERROR})(#|%|//)')
_EMPTY_ROW = re.compile(r'[\s,;|"]*')
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')
_HEADER_ROWS = 200  # allowed on top of a limit

Lines = list[tuple[int, str]]  # those that are not empty, each with its number


def read_table_text(path: str | Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    try:
        text = read_text(path, encoding, limit)
    except UnknownEncodingError:
        # Digits, separators and the names that we look for are the same in every code page.
        text = read_text(path, "latin-1", limit)
    return unicodedata.normalize("NFC", text)  # so that names match those typed on a keyboard


def read_lines(path: str | Path, encoding: str | None = None, limit: int = MAX_ROWS) -> Lines:
    return split_lines(path, read_table_text(path, encoding), limit)


def is_json(text: str) -> bool:
    return _JSON.match(text) is not None


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split_lines(path: str | Path, text: str, limit: int = MAX_ROWS) -> Lines:
    if is_json(text):
        raise SowlError(f"{path} holds JSON, not a table; write its numbers as CSV, one point a line.")
    # Counted before any work on the lines. "\r\r\n" line ends leave an empty line after each.
    if text.count("\n") - text.count("\n\n") > limit + _HEADER_ROWS or text.count("\n") > 3 * limit:
        raise SowlError(f"{path} has more than the limit of {limit:,} rows; split or thin it.")
    return [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _EMPTY_ROW.fullmatch(line)]
