"""Whether the promise of docs/safety.md covers a contact. Judged from true poses, with or without a guard."""

import numpy as np
from numpy.typing import NDArray

from sowl_lib.episodes.record import EpisodeRecord
from sowl_lib.geometry import Array, body_centre
from sowl_lib.planning.guard.watch import Watch, span_of, stated_limits


def contact_covered(record: EpisodeRecord) -> bool | None:
    """Whether any contact began that the promise rules out; None if there was no contact."""
    touching = record.gap <= 0
    begins = touching & ~np.vstack([np.zeros_like(touching[:1]), touching[:-1]])
    if not begins.any():
        return None
    return any(_covered(record, car, step, step + 1)[0] for step, car in np.argwhere(begins).tolist())


def covered_steps(record: EpisodeRecord) -> NDArray[np.bool_]:
    """(N, C): whether a contact with each car that began just before each step would be covered."""
    return np.column_stack([_covered(record, car, 0, len(record.time)) for car in range(len(record.names))])


def _covered(record: EpisodeRecord, car: int, first: int, last: int) -> NDArray[np.bool_]:
    """For the steps from `first` up to `last`: the ego moves, and that car has been ahead and within limits.

    A way out lasts for a span, so a car that breaks the limits spoils the promise for that long.
    """
    scenario, times, dt = record.scenario, record.time, record.scenario.dt
    limits = stated_limits(scenario).model_copy(update={"pose_error": 0.0})
    watch = Watch(scenario, record.names[car], limits)
    ego, ego_headings = _bodies(record.ego, scenario.vehicle.wheelbase)
    other, headings = _bodies(record.cars[:, car], watch.vehicle.wheelbase)
    speeds = np.abs(np.diff(ego, prepend=ego[:1])) / np.maximum(np.diff(times, prepend=times[:1]), 1e-9)
    covered, known = speeds > limits.creep, np.isfinite(ego + other)
    longest = span_of(scenario.vehicle.max_speed, limits, dt)
    for step in range(int(times.searchsorted(times[first] - longest - 1.0)) if last else 0, last):
        if not known[step]:
            continue
        watch.note(float(times[step]), record.cars[step, car])
        span = span_of(float(np.nan_to_num(speeds[step])), limits, dt)
        later = np.arange(step, times.searchsorted(times[step] + span, side="right"))
        later = later[known[later]]
        if later[-1] < first or not watch.motion.window:
            continue
        corridor = watch.corridor(span).behind(ego[step], ego_headings[step], scenario.vehicle)
        there = corridor.place(other[later], headings[later], watch.vehicle)
        kept = corridor.holds(there, times[later] - times[step])
        covered[later] &= np.logical_and.accumulate(kept)
    return covered[first:last]


def _bodies(poses: Array, wheelbase: float) -> tuple[np.ndarray, np.ndarray]:
    centres = body_centre(poses, wheelbase)
    return centres[:, 0] + 1j * centres[:, 1], np.exp(1j * poses[:, 2])
