"""A track from a built-in name or a file."""

import math
from numbers import Real
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.paths import as_path
from sowl_lib.limits import MAX_TRACK_LENGTH
from sowl_lib.logs import LogOptions
from sowl_lib.track.builtin import BUILTIN_TRACKS
from sowl_lib.track.lap import read_lap
from sowl_lib.track.reading import read_centerline
from sowl_lib.track.spline import Track

MIN_BUILTIN_LENGTH = 1.0  # m


def load_track(
    path_or_name: str | Path,
    scale: float = 1.0,
    *,
    half_width: float | None = None,
    close: bool = False,
    log_options: LogOptions | None = None,
) -> Track:
    """Load a built-in track, a centre line file, or the lap in a pose log.

    `scale` multiplies positions and widths. `half_width` (m, after scaling) replaces the widths.
    `close` joins the ends of an open path, which is otherwise refused.
    """
    for option, value in (("scale", scale), ("half-width", half_width)):
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise SowlError(f"{path_or_name}: {option} is {value!r}; give a positive number")
    name = str(path_or_name)
    if name in BUILTIN_TRACKS:
        points = scale * BUILTIN_TRACKS[name]()
        length = np.hypot(*np.diff(points[:, :2], axis=0).T).sum()
        if not MIN_BUILTIN_LENGTH <= length <= MAX_TRACK_LENGTH:
            raise SowlError(
                f"{name}: scale {scale:g} makes it {length:.3g} m long; choose a scale that gives "
                f"{MIN_BUILTIN_LENGTH:g} to {MAX_TRACK_LENGTH:g} m"
            )
        if half_width is not None:
            points[:, 2:] = half_width
        return Track(points, name)
    path = as_path(path_or_name, "a track's file or a built-in name")
    if not path.exists():
        raise SowlError(f"{name}: no such track; give a file's path or one of {', '.join(BUILTIN_TRACKS)}")
    points, notes = read_lap(path, scale, half_width, log_options) or read_centerline(
        path, scale, half_width, close
    )
    return Track(points, path.stem, notes)
