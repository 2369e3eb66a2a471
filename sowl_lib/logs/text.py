"""Poses from a table: CSV and its relatives."""

from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import METRES, Column
from sowl_lib.files.tables import Table, read_table
from sowl_lib.logs.headings import yaw_contradicts_motion, yaw_in_radians
from sowl_lib.logs.poses import QUATERNION_ROLES, LogOptions, PoseLog, check_z_is_up, choose, quaternion_yaw
from sowl_lib.logs.roles import NAME_THE_COLUMNS, find_roles
from sowl_lib.logs.times import read_times


def read_text_log(path: Path, options: LogOptions) -> PoseLog:
    """The rows in seconds, metres and radians, bad ones included."""
    table = read_table(path, options.encoding)
    notes: list[str] = []
    roles = find_roles(table, options.columns, notes)
    table = _one_car(table, roles.get("car"), options.car)
    time = read_times(table, roles["time"], roles.get("nanoseconds"), options.time_unit, notes)

    wanted = [role for role in ("x", "y", "z", "yaw", *QUATERNION_ROLES) if role in roles]
    values = dict(zip(wanted, table.numbers([roles[role].index for role in wanted]).T, strict=True))
    for role in values.keys() - {"z"}:
        if np.isnan(values[role]).all():
            raise SowlError(f"the column {roles[role].label!r} holds no number; see --column {role}=NAME.")
    for axis in {"x", "y", "z"} & values.keys():
        unit = "mm" if options.millimetres else roles[axis].unit or roles["x"].unit or "m"
        values[axis] *= METRES.get(unit, 1.0)
    if "z" in values:
        check_z_is_up(values["y"], values["z"])

    position = np.column_stack([values["x"], values["y"]])
    if "yaw" in values:
        yaw = yaw_in_radians(position, values["yaw"], "deg" if options.degrees else roles["yaw"].unit)
    else:
        yaw = quaternion_yaw(np.column_stack([values.get(q, np.zeros(len(time))) for q in QUATERNION_ROLES]))
    is_guess = not options.columns and not roles["x"].words
    if is_guess and (np.mean(np.diff(time) < 0) > 0.1 or yaw_contradicts_motion(position, yaw)):
        raise SowlError(f"the unnamed columns do not fit {', '.join(roles)}; {NAME_THE_COLUMNS}")
    return PoseLog(time, np.column_stack([position, yaw]), notes)


def _one_car(table: Table, column: Column | None, car: str | None) -> Table:
    names = [name for (name,) in table.cells([column.index])] if column else []
    cars = set(names) - {""}
    if not cars or len(cars) > len(names) / 4:  # a row number, not a car's name
        if car is not None:
            raise SowlError("no column holds cars' names; leave out --car, and see --column x=NAME.")
        return table
    car = choose(cars, car, "car", "--car")
    return table.select([row for row, name in enumerate(names) if name in (car, "")])
