"""The figures that sum up an episode. docs/records.md defines each."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sowl_lib.drivers.interface import TIMINGS
from sowl_lib.episodes.promise import contact_covered
from sowl_lib.episodes.record import EpisodeRecord, load_record
from sowl_lib.geometry import Array
from sowl_lib.vehicles.outline import corners

CROSSING_RANGE = 1.5  # m between two cars that meet on different branches of the track


def summarize(record: EpisodeRecord | str | Path) -> dict[str, Any]:
    """JSON-ready figures. One that the episode was too short to measure is None."""
    record = record if isinstance(record, EpisodeRecord) else load_record(record)
    scenario = record.scenario
    later = after_first_lap(record)
    min_distance = _over(np.min, record.distance)
    min_gap, overtakes = _over(np.min, record.gap), _overtake_times(record)
    step_ms, cpu_ms = (record.timings[:, TIMINGS.index(name)] for name in ("step", "cpu"))
    return {
        "scenario": scenario.name,
        "paper": scenario.paper,
        "backend": record.backend,
        "seed": scenario.seed,
        "steps": len(record.time),
        "success": min_distance is not None and min_distance >= 2 * scenario.vehicle.radius,
        "min_distance": min_distance,
        "contact": min_gap is not None and min_gap <= 0,
        "contact_covered": contact_covered(record),
        "min_gap": min_gap,
        "world_contact": bool((record.world_contact > 0).any()),
        "progress": _progress(record),
        "overtakes": len(overtakes),
        "first_overtake": min(overtakes, default=None),
        "lap_time": _lap_time(record),
        "crossings": _crossings(record),
        "off_track": _over(np.max, _off_track(record)),
        "corner_off_track": _over(np.max, _corner_off_track(record)),
        "ade": _over(np.mean, record.ade),
        "ade_after_first_lap": _over(np.mean, record.ade[later]),
        "coverage": _over(np.mean, record.covered),
        "coverage_first_lap": _over(np.mean, record.covered[~later]),
        "coverage_after_first_lap": _over(np.mean, record.covered[later]),
        "margin_median": _over(np.median, record.margin),
        "step_ms_mean": _over(np.mean, step_ms),
        "step_ms_p99": _over(lambda values: np.percentile(values, 99), step_ms),
        "step_cpu_ms_mean": _over(np.mean, cpu_ms),
        "guard_share": _over(np.mean, np.array([_taken_over(status) for status in record.status], float)),
        "status_counts": dict(Counter(word for status in record.status for word in status.split(","))),
    }


def verdict(summary: Mapping[str, Any]) -> str:
    """A summary's safety in words. The outlines decide: long cars' circles overlap in any close pass."""
    if summary["min_gap"] is None:
        words = "the ego and another car were never tracked together"
    elif summary["contact"]:
        words = "COLLISION"
    else:
        words = "no collision" if summary["success"] else "no contact, though the cars' circles overlapped"
    if summary["world_contact"]:
        return f"COLLISION between world cars{' and with the ego' * summary['contact']}"
    return words


def laps_done(record: EpisodeRecord) -> Array:
    """(N, C): the laps that each world car has driven, in either direction."""
    return np.abs(_gained(record)[:, 1:]) / record.scenario.build_track().length


def after_first_lap(record: EpisodeRecord) -> NDArray[np.bool_]:
    """(N, C): whether each world car has finished its first lap."""
    return np.logical_or.accumulate(laps_done(record) >= 1.0, axis=0)


def _taken_over(status: str) -> bool:
    return not {"guard", "no_way_out"}.isdisjoint(status.split(","))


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


def _overtake_times(record: EpisodeRecord) -> list[float]:
    """Seconds into the episode at which the ego got ahead of a car. Meeting an oncoming one is none."""
    length, times = record.scenario.build_track().length, []
    for car in record.arc[:, 1:].T:
        known = np.isfinite(record.arc[:, 0] - car)
        if known.any() and car[known][-1] > car[known][0] - 1.0:
            laps_ahead = np.maximum.accumulate(np.floor((record.arc[:, 0] - car)[known] / length))
            times += np.repeat(
                record.time[known][1:] - record.time[0], np.diff(laps_ahead).astype(int)
            ).tolist()
    return times


def _lap_time(record: EpisodeRecord) -> float | None:
    """The ego's quickest lap from any place back to it, so that a flying lap needs only a run-up."""
    known = np.isfinite(record.arc[:, 0])
    if not known.any():
        return None
    arc, time = np.maximum.accumulate(record.arc[known, 0]), record.time[known]
    back = np.interp(arc + record.scenario.build_track().length, arc, time, right=np.nan)
    return _over(np.min, back - time)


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


def _corner_off_track(record: EpisodeRecord) -> Array:
    """(N, 4) metres by which each corner of the ego's body is over an edge; 0 on the road."""
    track, known = record.scenario.build_track(), np.isfinite(record.arc[:, 0])
    points = corners(record.ego[known], record.scenario.vehicle)
    arcs, offsets = track.nearest(points, np.repeat(record.arc[known, :1], 4, axis=1))
    right, left = track.widths(arcs)
    return np.maximum(np.maximum(offsets - left, -offsets - right), 0.0)
