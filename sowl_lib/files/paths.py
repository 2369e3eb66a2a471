"""Paths that a caller's program gives."""

import os
import reprlib
from pathlib import Path

from sowl_lib.errors import SowlError


def as_path(value: object, wanted: str) -> Path:
    """`wanted` ends the message if it is no path, as in "the path of a model"."""
    if not isinstance(value, str | os.PathLike):
        raise SowlError(f"{' '.join(reprlib.repr(value).split())} is not a path; give {wanted}")
    return Path(value)
