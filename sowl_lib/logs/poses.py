"""What every log reader takes and gives."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array

TIME_UNITS = ("s", "ms", "us", "ns")
QUATERNION_ROLES = ("qx", "qy", "qz", "qw")
COLUMN_ROLES = ("time", "x", "y", "z", "yaw", *QUATERNION_ROLES)


@dataclass(frozen=True)
class LogOptions:
    """What a log cannot say about itself. Each option overrides the file's header."""

    degrees: bool = False  # the yaw column
    millimetres: bool = False
    time_unit: str | None = None  # one of TIME_UNITS
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> column name, or number from 1
    topic: str | None = None
    car: str | None = None  # in an episode record, a column of names, an export, or a tf topic
    encoding: str | None = None
    yaw_offset: float | str | None = None  # degrees to add to the yaw, or "auto"
    rate: float | None = None  # Hz, of frame numbers or rows
    up: str | None = None  # "y" or "z"

    def __post_init__(self) -> None:
        if self.time_unit not in (None, *TIME_UNITS):
            raise SowlError(f"Unknown time unit {self.time_unit!r}; choose from {', '.join(TIME_UNITS)}.")
        offset = self.yaw_offset
        if offset not in (None, "auto") and not (isinstance(offset, int | float) and abs(offset) <= 360):
            raise SowlError(f"--yaw-offset is {offset!r}; give degrees from -360 to 360, or auto.")
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise SowlError(f"--rate is {self.rate:g}; give the frames a second, a positive number.")
        if self.up not in (None, "y", "z"):
            raise SowlError(f"--up is {self.up!r}; give y or z.")
        for role in self.columns:
            if role not in COLUMN_ROLES:
                raise SowlError(f"Unknown column role {role!r}; choose from {', '.join(COLUMN_ROLES)}.")


@dataclass(frozen=True)
class PoseLog:
    """From `load_log`, time starts at 0 and strictly increases, and every pose is finite."""

    time: Array  # (N,) s
    poses: Array  # (N, 3) x, y, yaw in m and rad
    notes: list[str]  # what was dropped or assumed


def choose(names: Collection[str], wanted: str | None, kind: str, option: str) -> str:
    """`wanted`, or else the only name there is."""
    if wanted is None and len(names) == 1:
        return next(iter(names))
    if wanted is not None and wanted in names:
        return wanted
    listed = ", ".join(map(repr, sorted(names)[:20])) or "there is none"
    plural = kind.removesuffix("y") + "ies" if kind.endswith("y") else kind + "s"
    problem = f"several {plural}" if wanted is None and names else f"no {kind} {wanted or ''!r}"
    raise SowlError(f"{problem}; choose one with {option}: {listed}.")
