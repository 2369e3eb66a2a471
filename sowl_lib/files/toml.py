"""TOML files (scenarios, studies, calibrations), with errors that name the usual slips."""

import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from sowl_lib.errors import SowlError
from sowl_lib.files.text import UnknownEncodingError, excerpt, read_text
from sowl_lib.limits import MAX_TOML_BYTES

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_REMEDIES = (
    (r"[“”‘’„]", "use straight quotes"),  # noqa: RUF001
    (r"\u2212|\u2013", "use a plain minus sign"),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "write decimals with a point"),
    (r"=\s*[-+]?(\.\d|\d+\.\s*$)", "put a digit on both sides of the decimal point"),
    (r'=\s*"[^"]*\\', "write paths with / or in single quotes"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*(#|$)", "give a value or delete the line"),
    (r"=\s*(?!true|false)[A-Za-z]", "put text in quotes"),
    (r"^\s*[\w.]+\s*:", "write key = value"),
)
_NO_BREAK_SPACES = re.compile("[\u00a0\u202f]")


def read_toml(path: str | Path) -> dict[str, Any]:
    """Parse a TOML file, however it was saved."""
    try:
        return _parse(read_text(path, limit=MAX_TOML_BYTES), path)
    except UnknownEncodingError:
        # The code page does not matter when only comments use it.
        with suppress(SowlError):
            content = _parse(read_text(path, "latin-1", MAX_TOML_BYTES), path)
            if repr(content).isascii():
                return content
        raise


def _parse(text: str, path: str | Path) -> dict[str, Any]:
    if _NO_BREAK_SPACES.search(text):
        # They come with text copied from a web page, but may also be part of a file's name.
        with suppress(ValueError, RecursionError):
            return tomllib.loads(text)
        text = _NO_BREAK_SPACES.sub(" ", text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise SowlError(f"{path} is not valid TOML: {error}.") from error
        line = text.split("\n")[int(place[1]) - 1].strip()
        remedy = next((f"; {remedy}" for slip, remedy in _REMEDIES if re.search(slip, line)), "")
        reason = str(error)[: place.start()]
        raise SowlError(
            f"{path}, line {place[1]}: {excerpt(line)} is not valid TOML ({reason}){remedy}."
        ) from error
