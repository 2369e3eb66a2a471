"""Atomic writes: a reader sees the old file or the whole new one, never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sowl_lib.errors import SowlError


def make_folder(folder: str | Path) -> Path:
    """Create a folder for results. Call it before long work, so that a bad `--out` costs nothing."""
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SowlError(f"{folder}: cannot make this folder ({error.strerror}); choose another") from error
    if not os.access(folder, os.W_OK):
        raise SowlError(f"{folder}: no permission to write in this folder; choose another")
    return folder


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block succeeds."""
    path = Path(path)
    temporary = make_folder(path.parent) / f".partial-{uuid.uuid4().hex}{path.suffix}"
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        raise SowlError(
            f"{path}: cannot write ({error.strerror}); free space or choose another path"
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_atomically(path: str | Path, data: bytes | str) -> None:
    """Write bytes, or text as UTF-8."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(data.encode() if isinstance(data, str) else data)
