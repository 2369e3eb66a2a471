"""Poses from a table: CSV and its relatives."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import METRES
from sowl_lib.files.lines import read_lines
from sowl_lib.files.tables import Table, parse_table
from sowl_lib.geometry import Array
from sowl_lib.logs.axes import checked_up, floor_yaw, on_floor, quaternion_matrices
from sowl_lib.logs.cars import one_car
from sowl_lib.logs.flattened import name_groups
from sowl_lib.logs.headings import yaw_contradicts_motion, yaw_in_radians
from sowl_lib.logs.mocap import read_export
from sowl_lib.logs.poses import QUATERNION_ROLES, LogOptions, PoseLog
from sowl_lib.logs.roles import NAME_THE_COLUMNS, Roles, counts_frames, find_roles
from sowl_lib.logs.times import counted_times, read_times, sound_times


def read_text_log(path: Path, options: LogOptions) -> PoseLog:
    """The rows in seconds, metres and radians, bad ones included."""
    lines = read_lines(path, options.encoding)
    # Whoever picks the position by hand reads an export as a plain table.
    export = None if "x" in options.columns else read_export(path, lines, options)
    if export is not None:
        return export
    table = name_groups(parse_table(path, lines))
    del lines
    notes: list[str] = []
    roles = find_roles(table, options, notes)
    table = one_car(table, roles["x"], options.car)
    time = _times(table, roles, options, notes)

    wanted = [role for role in ("x", "y", "z", "yaw", *QUATERNION_ROLES) if role in roles]
    values = dict(zip(wanted, table.numbers([roles[role].index for role in wanted]).T, strict=True))
    for role in wanted:
        if role != (options.up or "z") and np.isnan(values[role]).all():
            raise SowlError(f"the column {roles[role].label!r} holds no number; see --column {role}=NAME.")
    for axis in {"x", "y", "z"} & values.keys():
        unit = "mm" if options.millimetres else roles[axis].unit or roles["x"].unit or "m"
        values[axis] *= METRES.get(unit, 1.0)

    def stacked(names: tuple[str, ...]) -> Array:
        return np.column_stack([values.get(name, np.zeros(len(time))) for name in names])

    up = checked_up(space := stacked(("x", "y", "z")), options.up)
    position = on_floor(space, up)
    if "yaw" in values:
        angle_unit = "deg" if options.degrees else roles["yaw"].unit
        yaw = yaw_in_radians(position, values["yaw"], angle_unit, options.degrees)
    else:
        yaw = floor_yaw(quaternion_matrices(stacked(QUATERNION_ROLES)), up)
    is_guess = not options.columns and not roles["x"].words
    if is_guess and (np.mean(np.diff(time) < 0) > 0.1 or yaw_contradicts_motion(position, yaw)):
        raise SowlError(f"the unnamed columns do not fit {', '.join(roles)}; {NAME_THE_COLUMNS}")
    return PoseLog(time, np.column_stack([position, yaw]), notes)


def _times(table: Table, roles: Roles, options: LogOptions, notes: list[str]) -> Array:
    column = roles.get("time")
    if options.rate is not None:
        return counted_times(table, column, options.rate, notes)
    assert column is not None
    if counts_frames(column):
        raise SowlError(f"the column {column.label!r} counts frames; give their rate, --rate HZ.")
    time = read_times(table, column, roles.get("nanoseconds"), options.time_unit, notes)
    if "recorded" in roles and np.any(np.diff(time[np.isfinite(time)]) < 0):
        with suppress(SowlError):  # a second time that cannot be read is no help, and no fault
            recorded = read_times(table, roles["recorded"], None, None, [])
            return sound_times(time, recorded, repr(roles["recorded"].label), notes)
    return time
