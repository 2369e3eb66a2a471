"""The files that a scenario names are read into it, so that it runs anywhere; and built from it again."""

from collections.abc import Mapping
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.logs import LogOptions, load_log
from sowl_lib.scenario.recording import Recording
from sowl_lib.scenario.sections import MAX_LOG_POSES, CarSettings, Rows, TrackSettings
from sowl_lib.track import Track, load_track
from sowl_lib.track.builtin import BUILTIN_LINES, BUILTIN_TRACKS
from sowl_lib.track.line import RaceLine
from sowl_lib.track.line_reading import read_line

EMBEDDED = ("points", "line_points", "log_poses")  # the keys that hold a file's numbers
LOG_STEP = 0.02  # s; of a faster log's poses, one in each such step is kept
SHORTEST_LOG = 1.0  # s


def embed_track(track: TrackSettings, cars: Mapping[str, CarSettings]) -> TrackSettings:
    if track.points is None and track.source not in BUILTIN_TRACKS:
        shared = (car.log_options for car in cars.values() if same_file(car.log, track.source))
        given = track.log_options or next(shared, None)
        options = _log_options(given, "track") if given else None
        road = load_track(
            track.source, track.scale, half_width=track.half_width, close=track.close, log_options=options
        )
        track = track.model_copy(update={"points": _rows(road.points), "notes": road.notes})
    if track.line is None:
        track = track.model_copy(update={"line_points": None, "line_notes": ()})
    elif track.line_points is None and track.line not in BUILTIN_LINES:
        points, notes = read_line(track.line, track_of(track), track.scale, track.close)
        track = track.model_copy(update={"line_points": _rows(points), "line_notes": tuple(notes)})
    track_of(track)
    line_of(track)
    return track


def embed_log(name: str, car: CarSettings, known: CarSettings | None) -> CarSettings:
    """`known` is this car in an earlier scenario, whose file need not be at hand any more."""
    if car.policy != "recorded":
        return car
    if car.log_poses is not None:
        if not (np.diff([row[0] for row in car.log_poses]) > 0).all() or car.log_poses[0][0] != 0:
            raise SowlError(f"the times in cars.{name}.log_poses do not rise from 0; give cars.{name}.log")
        return car
    if car.log is None:
        raise SowlError(f"cars.{name}.policy is 'recorded'; give the pose log's path as cars.{name}.log")
    if known is not None and known.log_poses and (known.log, known.log_options) == (car.log, car.log_options):
        return car.model_copy(update={"log_poses": known.log_poses, "log_notes": known.log_notes})
    try:
        log = load_log(car.log, _log_options(car.log_options or {}, f"cars.{name}"))
    except SowlError as error:
        hint = f" (In a scenario, such options are keys of cars.{name}.log_options.)" * (" --" in str(error))
        raise SowlError(f"{error}{hint}") from error
    if log.time[-1] < SHORTEST_LOG:
        raise SowlError(f"{car.log} lasts {log.time[-1]:.2g} s; give a log of at least {SHORTEST_LOG:g} s")
    kept, notes = np.unique(np.floor(log.time / LOG_STEP + 1e-6), return_index=True)[1], log.notes
    if len(kept) > MAX_LOG_POSES:
        kept = kept[:MAX_LOG_POSES]
        notes = [*notes, f"Only the first {log.time[kept[-1]]:.0f} s are replayed."]
    rows = _rows(np.column_stack([log.time, log.poses])[kept])
    return car.model_copy(update={"log_poses": rows, "log_notes": tuple(notes)})


def same_file(path: str | None, other: str) -> bool:
    """By their text alone, so that a record gives the same answer on any machine."""
    return path is not None and Path(path) == Path(other)


def track_of(track: TrackSettings) -> Track:
    return _track(track.source, track.scale, track.half_width, track.points)


def line_of(track: TrackSettings) -> RaceLine | None:
    return None if track.line is None else _line(track.line, track.scale, track.line_points, track_of(track))


@lru_cache(maxsize=8)
def recording_of(rows: Rows, scale: float) -> Recording:
    return Recording(np.array(rows) * [1.0, scale, scale, 1.0])


@lru_cache(maxsize=4)
def _track(source: str, scale: float, half_width: float | None, points: Rows | None) -> Track:
    if points is None:
        return load_track(source, scale, half_width=half_width)
    try:
        return Track(points, source.replace("\\", "/").rpartition("/")[2])
    except ValueError as error:
        raise SowlError(f"track.points do not make a track ({error}); give a file as track.source") from error


@lru_cache(maxsize=4)
def _line(source: str, scale: float, points: Rows | None, road: Track) -> RaceLine:
    values = read_line(source, road, scale)[0] if points is None else points
    try:
        return RaceLine(values, road, source)
    except ValueError as error:
        raise SowlError(f"track.line_points make no line ({error}); give a file as track.line") from error


def _rows(values: Array) -> Rows:
    return tuple(map(tuple, values.tolist()))


def _log_options(given: Mapping[str, Any], section: str) -> LogOptions:
    known = [field.name for field in fields(LogOptions)]
    for key in given.keys() - known:
        raise SowlError(f"{section}.log_options has {key!r}; its keys are {', '.join(known)}")
    if isinstance(given.get("columns"), Mapping):
        given = {**given, "columns": {role: str(name) for role, name in given["columns"].items()}}
    try:
        return TypeAdapter(LogOptions).validate_python(given)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, (f"{section}.log_options", *problem["loc"][:1])))
        raise SowlError(f"{key} = {repr(problem['input'])[:60]}: {problem['msg']}") from None
