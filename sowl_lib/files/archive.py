"""The container of models and episode records: NumPy arrays and a JSON header in one .npz, no pickle."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import atomic_path
from sowl_lib.files.paths import as_path
from sowl_lib.limits import MAX_FILE_BYTES

RECORD_FILE, RECORD_KIND, RECORD_VERSION = "episode.npz", "episode record", 2  # also read as a pose log
# Arrays compress well, so the limit that matters is on their unpacked size.
MAX_UNPACKED_BYTES = 8 * MAX_FILE_BYTES
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, MemoryError, OSError)


def write_archive(
    path: str | Path, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    text = json.dumps({"kind": kind, "version": version, "header": header})
    members: dict[str, Any] = {**arrays, "json": np.frombuffer(text.encode(), dtype=np.uint8)}
    with atomic_path(as_path(path, f"one for the {kind}")) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, **members)


def read_archive(
    path: str | Path, kind: str, newest_version: int
) -> tuple[int, dict[str, Any], dict[str, NDArray[Any]]]:
    """The version, header and arrays of an archive that must be of this `kind`."""
    if not as_path(path, f"that of a SOWL-MPC {kind}").is_file():
        raise SowlError(f"{path}: no such file; give the path of a SOWL-MPC {kind}")
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise SowlError(f"{path}: unpacks to {unpacked:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}")
        with np.load(path, allow_pickle=False) as members:
            label = json.loads(members["json"].tobytes())
            version = _checked_version(path, label, kind, newest_version)
            return version, dict(label["header"]), {key: members[key] for key in members if key != "json"}
    except PermissionError as error:
        raise SowlError(f"{path}: no permission to read it; change its permissions") from error
    except (*_DAMAGE, TypeError) as error:
        raise SowlError(
            f"{path}: truncated, damaged or not a SOWL-MPC {kind} ({error}); copy or make it again"
        ) from error


def _checked_version(path: str | Path, label: dict[str, Any], kind: str, newest_version: int) -> int:
    if label["kind"] != kind:
        raise SowlError(f"{path}: its kind is {label['kind']!r}; give a SOWL-MPC {kind}")
    version = int(label["version"])
    if not 1 <= version <= newest_version:
        raise SowlError(
            f"{path}: {kind} format version {version}, but this release reads up to version "
            f"{newest_version}; upgrade SOWL-MPC"
        )
    return version
