"""OptiTrack Motive CSV: a line of settings, then rows that give each column's asset, quantity and axis."""

import re
from itertools import chain, pairwise, zip_longest
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import parse_number
from sowl_lib.files.columns import METRES
from sowl_lib.files.lines import Lines
from sowl_lib.files.text import excerpt
from sowl_lib.geometry import Array
from sowl_lib.logs.axes import euler_matrices, quaternion_matrices
from sowl_lib.logs.mocap.export import Body, body_numbers, cells_of, find_line, length_unit, separator_of
from sowl_lib.logs.poses import LogOptions, choose

USUAL_UP = "y"

_SETTINGS = re.compile(r"\W*Format Version\b", re.IGNORECASE)
_QUANTITIES = re.compile(r"\W*(Rotation\W+){3,4}Position\W+Position\b", re.IGNORECASE)
_AXES = re.compile(r"\W*Frame\W+Time\b", re.IGNORECASE)

Assets = dict[str, dict[tuple[str, str], int]]  # name -> (quantity, axis) -> column


def recognises(lines: Lines) -> bool:
    has_header = find_line(lines, _SETTINGS) is not None or find_line(lines, _QUANTITIES) is not None
    return has_header and bool(find_line(lines, _AXES))


def read(path: Path, lines: Lines, options: LogOptions) -> Body:
    last = find_line(lines, _AXES) or 0
    separator = separator_of(lines[last][1])
    header = [cells_of(line, separator) for _, line in lines[: last + 1]]
    # Notes on the take may break the line of settings into several.
    settings = {" ".join(key.lower().split()): value for key, value in pairwise(chain(*header[:-2]))}
    bodies = _rigid_bodies(header)
    name = choose(bodies, options.car, "rigid body", "--car")
    columns = bodies[name]
    axes = "xyzw" if ("rotation", "w") in columns else "xyz"
    indices = [0, 1, *(columns["rotation", a] for a in axes), *(columns["position", a] for a in "xyz")]
    values = body_numbers(path, lines[last + 1 :], separator, indices, name)

    if len(axes) == 4:
        kind, rotations = "quaternions", quaternion_matrices(values[:, 2:6])
    else:
        order = settings.get("rotation type", "XYZ")
        if sorted(order.lower()) != ["x", "y", "z"]:
            raise SowlError(f"the rotation type {excerpt(order)} does not fit three angles; export it again.")
        kind, rotations = f"{order} Euler angles", euler_matrices(np.radians(values[:, 2:5]), order.lower())
    unit = "mm" if options.millimetres else length_unit(settings.get("length units", "m"))
    frames, time = values[:, :2].T
    time = frames / options.rate if options.rate else _exact(time, frames, settings.get("export frame rate"))
    return Body(f"Motive export of {name!r}: {unit}, {kind}", time, values[:, -3:], METRES[unit], rotations)


def _rigid_bodies(header: list[list[str]]) -> Assets:
    """Markers have no rotation. A skeleton's bones have, and count only where there is no rigid body."""

    def row(title: str) -> list[str]:
        return next((cells for cells in header[:-2] if title in map(str.lower, cells[:2])), [])

    # Early versions give the rows no titles: the types come first, and then the names.
    untitled = [cells for cells in header[:-2] if not any(cells[:2])]
    types, names = (row("type"), row("name")) if row("name") else [*untitled, [], []][:2]
    assets: Assets = {}
    rigid = set()
    for index, (kind, name, quantity, axis) in enumerate(
        zip_longest(types, names, *header[-2:], fillvalue="")
    ):
        key, name = (quantity.lower(), axis.lower()), name or "body"
        if key[0] == "rotation":
            while key in assets.get(name, ()):
                name += "+"  # two assets may share a name
            latest = assets.setdefault(name, {})
            if kind.lower() == "rigid body":
                rigid.add(name)
        if assets and key[0] in ("rotation", "position"):
            latest.setdefault(key, index)
    needed = {(quantity, axis) for quantity in ("rotation", "position") for axis in "xyz"}
    whole = {name: columns for name, columns in assets.items() if needed <= columns.keys()}
    if not whole:
        raise SowlError("this Motive export holds no rigid body; export it again with Rigid Bodies on.")
    return {name: columns for name, columns in whole.items() if name in rigid} or whole


def _exact(time: Array, frames: Array, rate_text: str | None) -> Array:
    """A spreadsheet may have rounded the times, which the frame numbers then restore."""
    rate = parse_number(rate_text or "")
    if not rate or not rate > 0:
        return time
    errors = (time - frames / rate)[np.isfinite(time + frames)]
    return frames / rate if not len(errors) or np.ptp(errors) < 0.11 else time
