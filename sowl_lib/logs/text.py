"""Poses from a table: CSV and its relatives."""

from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import METRES, RADIANS, Column
from sowl_lib.files.tables import Table, read_table
from sowl_lib.geometry import Array
from sowl_lib.logs.cleaning import heading_agreement
from sowl_lib.logs.poses import QUATERNION_ROLES, LogOptions, PoseLog, check_z_is_up, choose, quaternion_yaw
from sowl_lib.logs.roles import find_roles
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
    for axis in {"x", "y", "z"} & values.keys():
        unit = "mm" if options.millimetres else roles[axis].unit or roles["x"].unit or "m"
        values[axis] *= METRES.get(unit, 1.0)
    if "z" in values:
        check_z_is_up(values["y"], values["z"])

    position = np.column_stack([values["x"], values["y"]])
    if "yaw" in values:
        yaw = _radians(position, values["yaw"], "deg" if options.degrees else roles["yaw"].unit)
    else:
        yaw = quaternion_yaw(np.column_stack([values.get(q, np.zeros(len(time))) for q in QUATERNION_ROLES]))
    return PoseLog(time, np.column_stack([position, yaw]), notes)


def _one_car(table: Table, column: Column | None, car: str | None) -> Table:
    if column is None:
        return table
    names = [name for (name,) in table.cells([column.index])]
    cars = set(names) - {""}
    if not cars or len(cars) > len(names) / 4:  # a row number, not a car's name
        return table
    car = choose(cars, car, "car", "--car")
    return table.select([row for row, name in enumerate(names) if name in (car, "")])


def _radians(position: Array, yaw: Array, unit: str | None) -> Array:
    """Check the unit against the direction of travel: size cannot tell, as an unwrapped yaw grows too."""
    in_degrees = unit == "deg"
    as_radians, as_degrees = (
        abs(heading_agreement(position, yaw * RADIANS[each])) for each in ("rad", "deg")
    )
    if in_degrees and as_radians > max(0.8, as_degrees + 0.2):
        raise SowlError("the yaw follows the car's motion in radians, not degrees; leave out --degrees.")
    if not in_degrees and as_degrees > max(0.6, as_radians + 0.2):
        raise SowlError(
            f"the yaw reaches {np.nanmax(np.abs(yaw)):.4g} and looks like degrees; give --degrees."
        )
    return np.radians(yaw) if in_degrees else yaw
