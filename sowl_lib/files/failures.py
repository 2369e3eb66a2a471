"""Whatever stops the reading of a file ends as one line that names it."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sowl_lib.errors import SowlError


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # frees what was read, so that the message can be made
        raise SowlError(
            f"{path}: out of memory while reading it; split or thin it, or free memory."
        ) from None
    except OSError as error:
        raise SowlError(f"Cannot read {path}: {error.strerror}.") from error
    except SowlError as error:
        if str(error).startswith((str(path), str(Path(path)), "Cannot read")):
            raise
        raise SowlError(f"{path}: {error}") from error
