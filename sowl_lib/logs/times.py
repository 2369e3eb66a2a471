"""A log's time column, in seconds."""

import math
import re
from datetime import date

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import SECONDS, Column
from sowl_lib.files.tables import Table
from sowl_lib.files.text import excerpt
from sowl_lib.geometry import Array
from sowl_lib.logs.poses import TIME_UNITS
from sowl_lib.logs.roles import counts_frames

# A date that ends in the year is passed over: its day and month could be either way round.
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ]|\d\d?[-/. ]\w{1,9}[-/. ]\d{4} )?"
    r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:Z|UTC|([-+])(\d\d):?(\d\d))?"
)
_EPOCH_SECONDS = (9e8, 4e9)  # the years 1998 to 2096
_DAY = 86_400
_CLOCK_ROWS = 25


def read_times(
    table: Table, column: Column, nanoseconds: Column | None, unit: str | None, notes: list[str]
) -> Array:
    """Seconds, NaN where missing. The unit is `unit`, or the header's, or what the numbers suggest."""
    if any(":" in cell for (cell,) in table.cells([column.index], first=100)):
        return _clock_times(table, column)
    values = table.numbers([column.index])[:, 0]
    if nanoseconds and unit is None:
        fraction = table.numbers([nanoseconds.index])[:, 0]
        if np.all(np.nan_to_num(values % 1) == 0) and np.all(np.nan_to_num(fraction) < 1e9):
            return values + 1e-9 * fraction
    unit = unit or (column.unit if column.unit in SECONDS else None)
    if unit is None:
        unit = _likely_unit(values[np.isfinite(values)])
        if unit != "s":
            notes.append(f"Times are taken to be in {unit} (--time-unit changes that).")
    if np.mean(values * SECONDS[unit] > 100 * _EPOCH_SECONDS[1]) > 0.5:
        raise SowlError(
            f"times such as {np.nanmedian(values):.0f} cannot be in {unit}; "
            f"give --time-unit ({', '.join(TIME_UNITS)})."
        )
    return values * SECONDS[unit]


def counted_times(table: Table, column: Column | None, rate: float, notes: list[str]) -> Array:
    """Seconds from a rate: by the frame numbers in `column` if it holds such, or else row by row."""
    if column is not None and not any(":" in cell for (cell,) in table.cells([column.index], first=100)):
        frames = table.numbers([column.index])[:, 0]
        steps = np.diff(frames[np.isfinite(frames)])
        if len(steps) and np.all(steps % 1 == 0) and np.median(steps) >= 1:
            if np.median(steps) == 1 or counts_frames(column):
                notes.append(f"Times are the frame numbers in {column.label!r}, at {rate:g} Hz.")
                return frames / rate
            raise SowlError(
                f"{column.label!r} grows by {np.median(steps):g} a row, so it is no frame number; "
                "leave out --rate."
            )
    unused = f"; {column.label!r} is not used" if column else ""
    notes.append(f"Rows are taken to be evenly spaced, at {rate:g} Hz{unused}.")
    return np.arange(len(table.rows)) / rate


def sound_times(stamps: Array, recorded: Array, name: str, notes: list[str]) -> Array:
    """The stamps, unless their clock was set back while the clock of recording, called `name`, ran on."""
    seen = np.isfinite(stamps + recorded)
    steps, delays = np.diff(stamps[seen]), (recorded - stamps)[seen]
    if not len(steps) or np.diff(recorded[seen]).min() < 0 or np.median(np.diff(recorded[seen])) <= 0:
        return stamps
    for row in np.argsort(steps)[:_CLOCK_ROWS] + 1:
        # A late message is alone in its delay. After a clock is set back, all that follow share it.
        before, after = delays[max(row - _CLOCK_ROWS, 0) : row], delays[row : row + _CLOCK_ROWS]
        if 0 < -steps[row - 1] < np.median(after) - np.median(before) + 1e-6:
            notes.append(
                f"The stamps step back by {-steps[row - 1]:.3g} s, so the times of recording ({name}) "
                "are used."
            )
            return recorded
    return stamps


def _likely_unit(values: Array) -> str:
    """The unit that makes the times dates of this century, or else gives a rate between 1 and 500 Hz."""
    steps = np.diff(np.unique(values))
    if not len(steps):
        return "s"
    size, step = float(np.median(values)), float(np.median(steps))
    for unit in TIME_UNITS:
        if _EPOCH_SECONDS[0] < size * SECONDS[unit] < _EPOCH_SECONDS[1] and 5e-4 < step * SECONDS[unit] < 2:
            return unit
    for unit in TIME_UNITS:
        if step * SECONDS[unit] < 0.9 and (unit == "s" or step * SECONDS[unit] > 1.9e-3):
            return unit
    raise SowlError(
        f"the time grows by {step:g} a row, which fits several units or a frame counter; "
        f"give --rate HZ if it counts frames, or else --time-unit ({', '.join(TIME_UNITS)})."
    )


def _clock_times(table: Table, column: Column) -> Array:
    times = np.full(len(table.rows), math.nan)
    dated = False
    for row, (cell,) in enumerate(table.cells([column.index])):
        if not cell:
            continue
        match = _CLOCK.fullmatch(cell)
        try:
            if match is None:
                raise ValueError(cell)
            days = (date(*map(int, match.groups()[:3])) - date(1970, 1, 1)).days if match[1] else 0
        except ValueError as error:
            raise SowlError(
                f"{table.place(row)}: {excerpt(cell)} is not a time; write seconds or 2025-04-24T18:20:09.05."
            ) from error
        zone = int(f"{match[7]}1") * (3600 * int(match[8]) + 60 * int(match[9])) if match[7] else 0
        clock = 3600 * int(match[4]) + 60 * int(match[5]) + float(match[6].replace(",", "."))
        times[row] = days * _DAY + clock - zone
        dated |= bool(match[1])
    if not dated:
        seen = np.isfinite(times)
        times[seen] = np.unwrap(times[seen], period=_DAY)  # past midnight
    return times
