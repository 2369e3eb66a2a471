"""Running out of memory while reading is bad input like any other: one line, no traceback."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sowl_lib.errors import SowlError


@contextmanager
def within_memory(path: str | Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # frees what was read, so that the message can be made
        raise SowlError(
            f"{path}: out of memory while reading it; split or thin it, or free memory."
        ) from None
