"""Vicon Tracker and Nexus CSV: sections that each have a title, a rate, and rows of names, axes and units."""

import re
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import METRES, RADIANS, Column
from sowl_lib.files.lines import Lines, is_comment
from sowl_lib.geometry import Array
from sowl_lib.logs.axes import euler_matrices, quaternion_matrices, vector_matrices
from sowl_lib.logs.mocap.export import (
    Body,
    body_numbers,
    cells_of,
    find_line,
    frame_rate,
    length_unit,
    separator_of,
)
from sowl_lib.logs.poses import LogOptions, choose

USUAL_UP = "z"

_AXES = re.compile(r"\W*Frame\W+Sub[ _]?Frame\b", re.IGNORECASE)
_POSE_AXES = re.compile(_AXES.pattern + r".*\bTX\b", re.IGNORECASE)
_EVENTS = re.compile(r"\W*Events\W*$", re.IGNORECASE)
_TITLE = re.compile(r"[\s\"]*[A-Za-z][A-Za-z ]*[\s\",;|]*$")
_QUANTITY = re.compile(r"(Global|Local) Angle\s*(?:\(([^)]*)\))?\s*", re.IGNORECASE)
_DIGIT = re.compile(r"\d")


def recognises(lines: Lines) -> bool:
    """The row of axes alone, with no names above it, is an ordinary table."""
    if find_line(lines, _EVENTS) is not None:  # Nexus lists them first, and there may be many
        return any(_AXES.match(line) for _, line in lines)
    return bool(find_line(lines, _AXES))


def read(path: Path, lines: Lines, options: LogOptions) -> Body:
    starts = [i for i, (_, line) in enumerate(lines) if i and _POSE_AXES.match(line)]
    titles = {start: lines[max(start - 3, 0)][1].lower() for start in starts}
    # Nexus gives a joint's pose relative to its parent, and a model's outputs may be anything.
    starts = sorted((s for s in starts if "joints" not in titles[s]), key=lambda s: "model" in titles[s])
    if not starts:
        raise SowlError(
            "this Vicon export holds no body's pose (RX to TZ); export Objects from Tracker, "
            "or Segments from Nexus."
        )
    at = next((start for start in starts if _holds_values(lines, start)), starts[0])
    separator = separator_of(lines[at][1])
    names, axes = (cells_of(lines[index][1], separator) for index in (at - 1, at))
    above = [[cell for cell in cells_of(line, separator) if cell] for _, line in lines[max(at - 8, 0) : at]]
    lone = [cells[0] for cells in above[::-1] if len(cells) == 1 and _DIGIT.match(cells[0])]
    # Farther up, a lone number could be a frame of the section before.
    rate = frame_rate(lone[0] if lone and (at <= 8 or lone[0] in above[-2]) else "", options.rate)
    has_units = at + 1 < len(lines) and not _DIGIT.search(lines[at + 1][1])
    units = dict(enumerate(cells_of(lines[at + 1][1], separator))) if has_units else {}

    bodies = _bodies(names, axes)
    # "car:car" is the subject car's segment car, and the subject's name will do if it has no other.
    subjects = [name.partition(":")[0] for name in bodies]
    short = {s if subjects.count(s) == 1 else name: name for s, name in zip(subjects, bodies, strict=True)}
    name = options.car if options.car in bodies else choose(short, options.car, "object", "--car")
    kind, columns = bodies[short.get(str(name), str(name))]
    turn = [columns[axis] for axis in ("rx", "ry", "rz", "rw") if axis in columns]
    indices = [0, *turn, *(columns[axis] for axis in ("tx", "ty", "tz"))]
    values = body_numbers(path, list(_section(lines, at + 1 + has_units)), separator, indices, str(name))

    unit = "mm" if options.millimetres else length_unit(units.get(columns["tx"]) or "mm")
    kind, rotations = _rotations(values[:, 1:-3], kind, units.get(turn[0], ""))
    description = f"Vicon export of {name!r}: {rate:g} Hz, {unit}, {kind}"
    return Body(description, values[:, 0] / rate, values[:, -3:], METRES[unit], rotations)


def _section(lines: Lines, start: int) -> Iterator[tuple[int, str]]:
    return takewhile(lambda row: is_comment(row[1]) or not _TITLE.match(row[1]), islice(lines, start, None))


def _holds_values(lines: Lines, at: int) -> bool:
    """Nexus writes the frames of a section even if it has solved nothing in it."""
    separator = separator_of(lines[at][1])
    return any(any(cells_of(line, separator)[2:]) for _, line in _section(lines, at + 2))


def _bodies(names: list[str], axes: list[str]) -> dict[str, tuple[str, dict[str, int]]]:
    """By name: the kind of rotation that the header states, and each axis's column."""
    groups: list[tuple[str, dict[str, int]]] = [("body", {})]
    for index, axis in enumerate(map(str.lower, axes)):
        name = names[index] if 2 <= index < len(names) else ""
        if (name and name != groups[-1][0]) or axis in groups[-1][1]:
            groups.append((name or f"body{len(groups)}", {}))
        groups[-1][1][axis] = index
    bodies: dict[str, tuple[str, dict[str, int]]] = {}
    # A pose in the room comes before one that is relative to a parent segment.
    for label, columns in sorted(groups, key=lambda group: group[0].lower().startswith("local angle")):
        if {"rx", "ry", "rz", "tx", "ty", "tz"} <= columns.keys():
            quantity = _QUANTITY.match(label)
            name, kind = (label[quantity.end() :], quantity[2] or "") if quantity else (label, "")
            bodies.setdefault(name, (kind.lower(), columns))
    if not bodies:
        raise SowlError(
            "no object has all of RX, RY, RZ, TX, TY and TZ; export helical angles or quaternions."
        )
    return bodies


def _rotations(values: Array, kind: str, unit_text: str) -> tuple[str, Array]:
    """Unless the header says otherwise, RX, RY and RZ are what Vicon calls helical: a rotation vector."""
    if values.shape[1] == 4:
        return "quaternions", quaternion_matrices(values)
    unit = Column.named(0, unit_text).unit
    if unit not in RADIANS:
        unit = "deg" if np.any(np.abs(values) > 2 * np.pi) else "rad"
    angles = values * RADIANS[str(unit)]
    order = re.search(r"xyz|xzy|yxz|yzx|zxy|zyx", kind)
    if order or "euler" in kind:
        return f"Euler angles in {unit}", euler_matrices(angles, order[0] if order else "xyz")
    return f"rotation vectors in {unit}", vector_matrices(angles)
