"""Exports of motion-capture software. Each maker's adapter reads its header; the rest is shared."""

from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.lines import Lines, read_lines
from sowl_lib.logs.axes import checked_up, floor_yaw, likely_up, on_floor
from sowl_lib.logs.mocap import motive, qualisys, vicon
from sowl_lib.logs.poses import LogOptions, PoseLog

_ADAPTERS = (motive, vicon, qualisys)


def is_mocap_export(path: str | Path) -> bool:
    try:
        lines = read_lines(path)
    except SowlError:
        return False
    return any(adapter.recognises(lines) for adapter in _ADAPTERS)


def read_export(path: Path, lines: Lines, options: LogOptions) -> PoseLog | None:
    """One body's poses on the floor, or None if the lines are no maker's export."""
    adapter = next((adapter for adapter in _ADAPTERS if adapter.recognises(lines)), None)
    if adapter is None:
        return None
    body = adapter.read(path, lines, options)
    position = body.position * (0.001 if options.millimetres else body.metres)
    up = checked_up(position, options.up or likely_up(position, body.rotations, adapter.USUAL_UP))
    floor = "" if up == "z" else ", so the floor is (x, -z)"
    notes = [f"{body.description}; {up} is up{floor}."]
    if options.columns or options.time_unit or options.degrees:
        notes.append("The export defines its columns, time and angles, so the options for them are not used.")
    return PoseLog(body.time, np.column_stack([on_floor(position, up), floor_yaw(body.rotations, up)]), notes)
