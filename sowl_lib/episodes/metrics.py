"""The figures that sum up an episode. docs/records.md defines each."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sowl_lib.drivers.interface import TIMINGS
from sowl_lib.episodes.record import EpisodeRecord
from sowl_lib.geometry import Array

CROSSING_RANGE = 1.5  # m between two cars that meet on different branches of the track


def summarize(record: EpisodeRecord) -> dict[str, Any]:
    """JSON-ready figures. One that the episode was too short to measure is None."""
    scenario = record.scenario
    later = after_first_lap(record)
    min_distance = _over(np.min, record.distance)
    step_ms, cpu_ms = (record.timings[:, TIMINGS.index(name)] for name in ("step", "cpu"))
    return {
        "scenario": scenario.name,
        "paper": scenario.paper,
        "backend": record.backend,
        "seed": scenario.seed,
        "steps": len(record.time),
        "success": min_distance is not None and min_distance >= 2 * scenario.vehicle.radius,
        "min_distance": min_distance,
        "progress": _progress(record),
        "overtakes": _overtakes(record),
        "crossings": _crossings(record),
        "off_track": _over(np.max, _off_track(record)),
        "ade": _over(np.mean, record.ade),
        "ade_after_first_lap": _over(np.mean, record.ade[later]),
        "coverage": _over(np.mean, record.covered),
        "coverage_first_lap": _over(np.mean, record.covered[~later]),
        "coverage_after_first_lap": _over(np.mean, record.covered[later]),
        "margin_median": _over(np.median, record.margin),
        "step_ms_mean": _over(np.mean, step_ms),
        "step_ms_p99": _over(lambda values: np.percentile(values, 99), step_ms),
        "step_cpu_ms_mean": _over(np.mean, cpu_ms),
        "status_counts": dict(Counter(word for status in record.status for word in status.split(","))),
    }


def laps_done(record: EpisodeRecord) -> Array:
    """(N, C): the laps that each world car has driven, in either direction."""
    return np.abs(_gained(record)[:, 1:]) / record.scenario.build_track().length


def after_first_lap(record: EpisodeRecord) -> NDArray[np.bool_]:
    """(N, C): whether each world car has finished its first lap."""
    return np.logical_or.accumulate(laps_done(record) >= 1.0, axis=0)


def _over(reduce: Callable[[Array], Any], values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(reduce(known)) if known.size else None


def _gained(record: EpisodeRecord) -> Array:
    """Arc length since each car was first seen."""
    if not len(record.arc):
        return record.arc
    return record.arc - record.arc[np.isfinite(record.arc).argmax(axis=0), np.arange(record.arc.shape[1])]


def _progress(record: EpisodeRecord) -> float | None:
    known = np.isfinite(record.arc[:, 0])
    if known.sum() < 2:
        return None
    arc, time = record.arc[known, 0], record.time[known]
    return float((arc[-1] - arc[0]) / (record.scenario.ego.cruise * (time[-1] - time[0])))


def _overtakes(record: EpisodeRecord) -> int:
    """Times that the ego went from behind a car to ahead of it. Meeting an oncoming car is none."""
    length, count = record.scenario.build_track().length, 0
    for car in record.arc[:, 1:].T:
        known = np.isfinite(record.arc[:, 0] - car)
        if known.any() and car[known][-1] > car[known][0] - 1.0:
            lead = (record.arc[:, 0] - car)[known] / length
            count += math.floor(lead.max()) - math.floor(lead[0])
    return count


def _crossings(record: EpisodeRecord) -> int:
    """Times that the ego came near a car that was far away along the track and headed across its path."""
    length = record.scenario.build_track().length
    apart = record.cars - record.ego[:, None]
    along = np.abs((record.arc[:, 1:] - record.arc[:, :1] + length / 2) % length - length / 2)
    meeting = (
        (np.hypot(apart[..., 0], apart[..., 1]) < CROSSING_RANGE)
        & (along > 3 * CROSSING_RANGE)
        & (np.abs(np.sin(apart[..., 2])) > math.sqrt(0.5))
    )
    return int((meeting[1:] & ~meeting[:-1]).sum())


def _off_track(record: EpisodeRecord) -> Array:
    """(N,) metres by which the side of the ego's body is over an edge; 0 on the road."""
    right, left = record.scenario.build_track().widths(np.nan_to_num(record.arc[:, 0]))
    beyond = np.maximum(record.offset - left, -record.offset - right) + 0.5 * record.scenario.vehicle.width
    return np.maximum(beyond, 0.0)
