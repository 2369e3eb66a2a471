"""What every log reader takes and gives."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array

TIME_UNITS = ("s", "ms", "us", "ns")
QUATERNION_ROLES = ("qx", "qy", "qz", "qw")
COLUMN_ROLES = ("time", "x", "y", "yaw", *QUATERNION_ROLES)


@dataclass(frozen=True)
class LogOptions:
    """What a log cannot say about itself. Each option overrides the file's header."""

    degrees: bool = False  # the yaw column
    millimetres: bool = False
    time_unit: str | None = None  # one of TIME_UNITS
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> column name, or number from 1
    topic: str | None = None
    car: str | None = None  # in an episode record, a column of names, or a tf topic
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.time_unit not in (None, *TIME_UNITS):
            raise SowlError(f"Unknown time unit {self.time_unit!r}; choose from {', '.join(TIME_UNITS)}.")
        for role in self.columns:
            if role not in COLUMN_ROLES:
                raise SowlError(f"Unknown column role {role!r}; choose from {', '.join(COLUMN_ROLES)}.")


@dataclass(frozen=True)
class PoseLog:
    """From `load_log`, time starts at 0 and strictly increases, and every pose is finite."""

    time: Array  # (N,) s
    poses: Array  # (N, 3) x, y, yaw in m and rad
    notes: list[str]  # what was dropped or assumed


def quaternion_yaw(quaternions: Array) -> Array:
    """Yaw of (N, 4) quaternions x, y, z, w; NaN where one is too short to be a rotation."""
    x, y, z, w = quaternions.T
    yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return np.where(np.linalg.norm(quaternions, axis=1) > 0.5, yaw, np.nan)


def check_z_is_up(y: Array, z: Array) -> None:
    """Refuse a recording whose floor is the x-z plane, as it is by default in Motive and Unity."""
    seen = np.isfinite(y + z)
    if seen.any():
        y_span, z_span = (np.ptp(np.percentile(axis[seen], [5, 95])) for axis in (y, z))
        if z_span > max(10 * y_span, 0.3):
            raise SowlError("the car moves in z and hardly in y; export the poses with z pointing up.")


def choose(names: Collection[str], wanted: str | None, kind: str, option: str) -> str:
    """`wanted`, or else the only name there is."""
    if wanted is None and len(names) == 1:
        return next(iter(names))
    if wanted is not None and wanted in names:
        return wanted
    listed = ", ".join(map(repr, sorted(names)[:20])) or "there is none"
    problem = f"several {kind}s" if wanted is None and names else f"no {kind} {wanted or ''!r}"
    raise SowlError(f"{problem}; choose one with {option}: {listed}.")
