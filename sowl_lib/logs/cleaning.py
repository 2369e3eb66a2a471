"""Drop the rows of a log that are not the car, and refuse a log that cannot be one car in metres."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array, wrap_angle
from sowl_lib.logs.headings import aligned_yaw
from sowl_lib.logs.poses import PoseLog

Mask = NDArray[np.bool_]

MAX_SPEED = 100.0  # m/s; a slow car logged in millimetres is faster than this
HIGH_SPEED = 25.0  # m/s; a small car logged in centimetres is faster than this
GLITCH_SECONDS = 1.0  # a shorter stay between two jumps is the tracker's mistake
GLITCH_PASSES = 6
CLOCK_RESET_SECONDS = 1.0  # a longer step back is a new clock, not a late message
GAP_SECONDS = 0.25
STILL_SPAN = 0.05  # m
LARGEST_VALUE = 1e12  # a larger time or pose is a logger's marker for "no value"


def clean_log(raw: PoseLog, yaw_offset: float | str | None = None) -> PoseLog:
    """Keep the usable rows, in order of time from 0, and note everything that was dropped."""
    rows, notes = np.column_stack([raw.time, raw.poses]), list(raw.notes)

    def drop(rows: Array, bad: Mask, reason: str) -> Array:
        if len(rows) - bad.sum() < 2:
            cause = f" once {bad.sum():,} {reason} are dropped" if bad.any() else ""
            raise SowlError(f"fewer than two poses are left{cause}.")
        if bad.any():
            notes.append(f"Dropped {bad.sum():,} of {len(raw.time):,} rows: {reason}.")
        return rows[~bad]

    rows = drop(rows, ~np.all(np.abs(rows) < LARGEST_VALUE, axis=1), "rows with missing or non-finite values")
    rows = drop(rows, _occlusion_zeros(rows[:, 1:]), "poses at exactly zero (occlusions)")
    rows = drop(rows, _stray_times(rows[:, 0]), "rows with a time far from their neighbours'")
    rows = _in_order(rows, notes)
    rows = drop(rows, _repeated_times(rows), "repeats of an earlier time")
    rows = drop(rows, _held_poses(rows), "copies of the last pose while the car moved on")
    _check_motion(rows)
    rows = drop(rows, _glitches(rows), "poses that jump away and back (tracking glitches)")
    rows = drop(rows, _false_locks(rows), "poses that jump and then stand still (the tracker lost the car)")

    rows[:, 0] -= rows[0, 0]
    rows[:, 3] = wrap_angle(aligned_yaw(rows[:, 1:3], rows[:, 3], yaw_offset, notes))
    return PoseLog(rows[:, 0].copy(), rows[:, 1:].copy(), notes + _remarks(rows))


def _distances(position: Array, stride: int = 1) -> Array:
    return np.hypot(*(position[stride:] - position[:-stride]).T)


def _occlusion_zeros(poses: Array) -> Mask:
    zeros = (poses[:, 0] == 0) & (poses[:, 1] == 0)
    if not zeros.all():
        # Odometry and simulations really do start at the origin, and then drive away from it.
        first = int(zeros.argmin())
        if (
            first
            and math.hypot(*poses[first, :2]) < 0.25
            and abs(wrap_angle(poses[first, 2] - poses[0, 2])) < 0.3
        ):
            zeros[:first] = False
    return zeros


def _stray_times(time: Array) -> Mask:
    """Lone stamps far outside their neighbours', and zeros written before an epoch clock was set."""
    before, here, after = time[:-2], time[1:-1], time[2:]
    outside = np.maximum(np.minimum(before, after) - here, here - np.maximum(before, after))
    stray = (time == 0) & (np.median(time) > 1e8)
    stray[1:-1] |= outside > np.maximum(CLOCK_RESET_SECONDS, np.abs(after - before))
    return stray


def _in_order(rows: Array, notes: list[str]) -> Array:
    steps = np.diff(rows[:, 0])
    if steps.min() >= 0:
        return rows
    if steps.min() < -CLOCK_RESET_SECONDS and steps.max() > 0:
        row = int(steps.argmin())
        raise SowlError(
            f"the time goes back from {rows[row, 0]:.3f} to {rows[row + 1, 0]:.3f} s, as when two recordings "
            "are joined or a clock is set; split the log there."
        )
    notes.append(f"Sorted by time: {np.sum(steps < 0):,} rows were out of order.")
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _repeated_times(rows: Array) -> Mask:
    repeated = np.diff(rows[:, 0]) < 1e-6
    conflicts = repeated & (_distances(rows[:, 1:3]) > 0.001)
    if conflicts.sum() > 0.25 * len(rows):
        raise SowlError(
            f"{conflicts.sum():,} rows repeat a time with another pose, so the log mixes several cars or its "
            "times are rounded; keep one car, and times to the millisecond."
        )
    return np.concatenate([[False], repeated])


def _held_poses(rows: Array) -> Mask:
    """Exact copies of a pose that end in a leap. A parked car's copies end in a small step, and stay."""
    fresh = np.concatenate([[True], np.diff(rows[:, 1:], axis=0).any(axis=1)])
    starts = np.flatnonzero(fresh)
    if len(starts) < 3:
        return np.zeros(len(rows), dtype=bool)
    steps = _distances(rows[starts, 1:3])
    speeds = steps / np.diff(rows[starts, 0])  # as if the copies were not there
    following = np.append(speeds[1:], speeds[-2])
    stale = np.append((speeds > 0.5 * following) & (steps > 0.002), False)
    return ~fresh & stale[np.cumsum(fresh) - 1]


def _periods(time: Array) -> Array:
    seconds = np.diff(time)
    return np.maximum(seconds, np.median(seconds))  # messages that arrive in a burst get bunched stamps


def _top_speed(rows: Array) -> float:
    """The highest speed that lasts, over chords long enough that neither noise nor a jump counts."""
    rows = rows[:: int(np.clip(0.1 / np.median(np.diff(rows[:, 0])), 1, max(len(rows) // 20, 1)))]
    speeds = _distances(rows[:, 1:3]) / _periods(rows[:, 0])
    return float(sliding_window_view(speeds, min(len(speeds), 8)).min(axis=1).max())


def _check_motion(rows: Array) -> None:
    position = rows[:, 1:3]
    if len(rows) > 10:
        step, two_steps = np.median(_distances(position)), np.median(_distances(position, 2))
        if step > max(0.1, 3 * two_steps):
            raise SowlError("the poses alternate between two places, as if of two cars; keep one car a file.")
    speed = _top_speed(rows)
    if speed > MAX_SPEED:
        raise SowlError(
            f"the car would move at {speed:,.0f} m/s; give --millimetres if positions are in millimetres, "
            "or name another unit in the header (x_cm), or check the unit or rate of the times."
        )


def _jumps(rows: Array) -> Mask:
    """(N - 1,): steps far beyond what this car, or any small one, does in the time."""
    seconds = _periods(rows[:, 0])
    moves, turns = _distances(rows[:, 1:3]), np.abs(wrap_angle(np.diff(rows[:, 3])))
    speed, yaw_rate = (max(3 * np.percentile(change / seconds, 80), 10.0) for change in (moves, turns))
    return (moves > 0.15 + speed * seconds) | (turns > 0.35 + yaw_rate * seconds)


def _glitches(rows: Array) -> Mask:
    """Brief stretches between jumps. The shortest go first, which rejoins the good ones around them."""
    kept = np.arange(len(rows))
    for _ in range(GLITCH_PASSES):
        starts = np.concatenate([[0], np.flatnonzero(_jumps(rows[kept])) + 1])
        counts = np.diff(starts, append=len(kept))
        seconds = rows[kept[starts + counts - 1], 0] - rows[kept[starts], 0]
        shortest = counts <= np.minimum(np.append(counts[1:], len(rows)), np.append(len(rows), counts[:-1]))
        bad = np.repeat(shortest & (seconds < GLITCH_SECONDS), counts)
        if not bad.any() or (~bad).sum() < 2:
            break
        kept = kept[~bad]
    return ~np.isin(np.arange(len(rows)), kept)


def _false_locks(rows: Array) -> Mask:
    """When the car leaves the cameras' view, a tracker may settle on stray markers until it returns."""
    starts = np.concatenate([[0], np.flatnonzero(_jumps(rows)) + 1])
    spans = np.maximum.reduceat(rows[:, 1:3], starts) - np.minimum.reduceat(rows[:, 1:3], starts)
    still = spans.max(axis=1) < STILL_SPAN
    return np.repeat(still & (starts > 0) & ~still.all(), np.diff(starts, append=len(rows)))


def _remarks(rows: Array) -> list[str]:
    time, remarks = rows[:, 0], []
    steps = np.diff(time)
    gaps = steps > max(GAP_SECONDS, 3 * np.median(steps))
    if gaps.any():
        remarks.append(
            f"{gaps.sum():,} gap(s); the longest is {steps.max():.2f} s, at {time[steps.argmax()]:.1f} s."
        )
    jumps = _jumps(rows)
    if jumps.any():
        remarks.append(
            f"The pose jumps {jumps.sum():,} time(s) and stays there, first at {time[jumps.argmax()]:.1f} s."
        )
    span, speed = np.ptp(rows[:, 1:3], axis=0).max(), _top_speed(rows)
    if span < STILL_SPAN:
        remarks.append(f"The car stays within {1000 * span:.1f} mm. Unless it is parked, check the units.")
    if speed > HIGH_SPEED:
        remarks.append(f"The car reaches {speed:.0f} m/s. Unless it is that fast, check the units.")
    return remarks
