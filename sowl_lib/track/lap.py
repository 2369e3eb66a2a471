"""A centre line from a pose log: the mean of its laps, less any that are unlike the others."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import Column
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_LENGTH
from sowl_lib.logs import LogOptions, load_log
from sowl_lib.logs.bags import is_bag
from sowl_lib.logs.mocap import is_mocap_export
from sowl_lib.track.cleaning import MIN_LENGTH
from sowl_lib.track.polyline import Positions, chords, positions
from sowl_lib.track.reading import fitting_half_width

# Lengths are shares of the size of the area driven, so that a lab and a circuit are treated alike.
STEP = 0.01
GATE = 0.08  # to each side of a pose; driving through it the same way again ends a lap
SMOOTHING = 0.018
ON_THE_LAP = 0.08
LEAST_SHARE = 0.6  # of the driving is on the lap, or the car followed no track
GATES, MAX_LAPS, LAP_POINTS = 12, 40, 400
_TIME_WORDS = {"time", "timestamp", "stamp", "t", "ts", "datetime", "elapsed", "clock", "epoch", "frame"}


def read_lap(
    path: Path, scale: float, half_width: float | None, options: LogOptions | None
) -> tuple[Array, list[str]] | None:
    """As `read_centerline` for a pose log; None for a track file, which a table of just one lap is too."""
    certain = options is not None or path.is_dir() or path.suffix.lower() == ".npz" or is_bag(path)
    if not (certain or _names_a_time(path)):
        return None
    try:
        log = load_log(path, options)
    except SowlError:
        if certain or is_mocap_export(path):
            raise
        return None
    found = typical_lap(log.poses, path)
    if found is None and not certain:
        return None
    if found is None:
        raise SowlError(
            f"{path}: the car never comes back to a place that it has passed, so the log holds no lap; "
            "record a little more than one whole lap."
        )
    points = np.column_stack([scale * found[0], np.full((LAP_POINTS, 2), half_width or 0.0)])
    if not MIN_LENGTH <= (length := np.abs(chords(points)).sum()) <= MAX_TRACK_LENGTH:
        raise SowlError(f"{path}: a lap is {length:.3g} m; check the log's units, or change --scale.")
    notes = [*log.notes, found[1]]
    if half_width is None:
        points[:, 2:] = assumed = fitting_half_width(points)
        notes.append(f"A log has no widths: {assumed:g} m a side assumed (--half-width changes it).")
    return points, notes


def _names_a_time(path: Path) -> bool:
    """Whether the file's head has a word for time and none for a road's width."""
    try:
        with path.open("rb") as file:
            head = file.read(4096).replace(b"\0", b"").decode("latin-1")
    except OSError:
        return False
    words = Column.named(0, head)
    return words.has(_TIME_WORDS) and not words.has({"width", "tr"})


def typical_lap(poses: Array, origin: str | Path) -> tuple[Array, str] | None:
    """A smooth loop (N, 2) from beside the first of `poses` (M, 3), and a note. None if no lap ends."""
    size = float(np.hypot(*np.ptp(np.percentile(poses[:, :2], [0.5, 99.5], axis=0), axis=0)))
    path = _thinned(positions(poses), STEP * size)
    starts = range(1, len(path) - 1, len(path) // GATES + 1)
    laps = max((_laps(path, start, size) for start in starts), key=len, default=[])
    if not laps:
        return None
    loops = np.array([_closed(lap) for lap in laps[:: len(laps) // MAX_LAPS + 1]])
    apart = np.abs(loops[:, None] - loops).mean(axis=2)
    alike = apart[apart.mean(axis=1).argmin()] < ON_THE_LAP * size
    lap = loops[alike].mean(axis=0)
    lap = gaussian_filter1d(lap, SMOOTHING * size / np.abs(np.diff(lap)).mean(), mode="wrap")
    distances, nearest = KDTree(_xy(lap)).query(_xy(path))
    same_way = np.abs(np.angle(np.gradient(path) * np.gradient(lap)[nearest].conj())) < np.pi / 4
    share = np.mean(same_way & (distances < ON_THE_LAP * size))
    if share < LEAST_SHARE:
        raise SowlError(
            f"{origin}: the car follows no one lap: only {share:.0%} of its driving is near the most typical "
            "one. Give a log of laps, or a track file."
        )
    note = f"A pose log: the centre line is the mean of {alike.sum()} of its laps."
    return _xy(np.roll(lap, -nearest[0])), note


def _xy(path: Positions) -> Array:
    return np.column_stack([path.real, path.imag])


def _thinned(path: Positions, step: float) -> Positions:
    """Points over `step` apart, which leaves out the jitter of a car that stands."""
    kept = [complex(path[0])]
    for point in path.tolist():
        if abs(point - kept[-1]) > step:
            kept.append(point)
    return np.array(kept)


def _laps(path: Positions, start: int, size: float) -> list[Positions]:
    """The stretches from one pass through the gate at `path[start]` to the next, if of the usual length."""
    local = (path - path[start]) * np.exp(-1j * np.angle(path[start + 1] - path[start - 1]))
    before, after = local[:-1], local[1:]
    through = (before.real <= 0) & (after.real > 0) & (np.abs(before.imag) < GATE * size)
    passes = np.flatnonzero(through & (np.abs(np.angle(after - before)) < np.pi / 4))
    gates = path[passes] - np.diff(path)[passes] * before.real[passes] / (after - before).real[passes]
    laps = [
        np.concatenate([gates[[n]], path[passes[n] + 1 : passes[n + 1] + 1], gates[[n + 1]]])
        for n in range(len(passes) - 1)
    ]
    lengths = np.array([np.abs(np.diff(lap)).sum() for lap in laps])
    if not (lengths > size).any():
        return []
    usual = np.percentile(lengths[lengths > size], 50, method="lower")
    return [lap for lap, length in zip(laps, lengths, strict=True) if abs(length / usual - 1) < 0.15]


def _closed(lap: Positions) -> Positions:
    """Evenly spaced points. A driven lap ends beside its start, and that offset is spread over all of it."""
    travelled = np.append(0.0, np.abs(np.diff(lap)).cumsum())
    shares = np.arange(LAP_POINTS) / LAP_POINTS
    return np.interp(shares * travelled[-1], travelled, lap) - (shares - 0.5) * (lap[-1] - lap[0])
