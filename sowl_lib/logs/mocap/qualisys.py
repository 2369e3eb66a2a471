"""Qualisys QTM 6D TSV: lines of a key and its values, then sixteen numbers for each body in every row.

They are the position in mm, three Euler angles, a residual, and the rotation matrix column by column.
Each project defines its own Euler angles, and the file does not say how, so the matrix is used.
"""

import re
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import NUMBER
from sowl_lib.files.lines import Lines
from sowl_lib.logs.mocap.export import Body, body_numbers, cells_of, find_line, frame_rate, separator_of
from sowl_lib.logs.poses import LogOptions, choose

USUAL_UP = "z"

_KEY = re.compile(r"\W*(NO_OF_FRAMES|NO_OF_BODIES|BODY_NAMES)\b", re.IGNORECASE)
_MATRIX = re.compile(r".*\bResidual\W+Rot\[0\]", re.IGNORECASE)
_HEADING = re.compile(r"\W*BODY_|.*Rot\[0\]|(?!.*\d)", re.IGNORECASE)  # long lines that are no data
_BODY_WIDTH = 16
_RESIDUAL = 6  # places after X; the matrix follows


def recognises(lines: Lines) -> bool:
    return find_line(lines, _KEY) is not None or find_line(lines, _MATRIX) is not None


def read(path: Path, lines: Lines, options: LogOptions) -> Body:
    separator = separator_of(lines[-1][1])
    header: list[list[str]] = []
    for _, line in lines:
        cells = cells_of(line, separator)
        if len(cells) >= _BODY_WIDTH and not _HEADING.match(line):
            break
        header.append(cells)
    keys = {cells[0].upper(): [cell for cell in cells[1:] if cell] for cells in header}
    labels = header[-1] if header and "rot[0]" in map(str.lower, header[-1]) else []
    rows = lines[len(header) :]
    names = keys.get("BODY_NAMES") or [label[:-1].strip() or "body" for label in labels if label[-1:] == "X"]
    if not names or not rows:
        raise SowlError("this Qualisys export holds no rigid body; export its 6D data (NAME_6D.tsv).")
    name = choose(names, options.car, "body", "--car")

    # Rows have an empty cell between bodies. The labels may have it too, or be given for one body only.
    widths = [
        len(cells_of(line.rstrip(f"{separator} "), separator)) for _, line in rows[:: len(rows) // 50 + 1]
    ]
    lead, stride = _layout(max(widths), len(names), labels)
    x = lead + stride * names.index(name)
    indices = [*range(lead), *range(x + _RESIDUAL, x + _BODY_WIDTH), x, x + 1, x + 2]
    values = body_numbers(path, rows, separator, indices, name)
    rotations = values[:, lead + 1 : -3].reshape(-1, 3, 3).transpose(0, 2, 1)
    # QTM writes zeros, and a residual of -1, for a frame in which it lost the body.
    is_rotation = np.abs(np.sum(rotations**2, axis=(1, 2)) - 3) < 0.3
    if not is_rotation.any():
        raise SowlError(
            f"the body {name!r} has no rotation matrix in any frame; export a take that tracks it."
        )
    rotations[~is_rotation | (values[:, lead] < 0)] = np.nan

    frequency = "".join(keys.get("FREQUENCY", [])[:1])
    if lead == 2 and not options.rate and not NUMBER.fullmatch(frequency):
        time, timing = values[:, 1], "its own times"  # triggered from outside
    else:
        rate = frame_rate(frequency, options.rate)
        time, timing = (values[:, 0] if lead else np.arange(len(values))) / rate, f"{rate:g} Hz"
    return Body(f"Qualisys export of {name!r}: {timing}, mm", time, values[:, -3:], 0.001, rotations)


def _layout(width: int, bodies: int, labels: list[str]) -> tuple[int, int]:
    """How many columns (frame, time, timecodes) come before the first body, and how far apart bodies are."""
    leads = [[label.lower() for label in labels].index("rot[0]") - _RESIDUAL - 1] if labels else [0, 2]
    fits = [
        (lead, stride)
        for count in range(bodies, 0, -1)  # the last bodies' cells may be empty
        for stride in (_BODY_WIDTH + 1, _BODY_WIDTH)
        for lead in leads
        if lead >= 0 and lead + (count - 1) * stride + _BODY_WIDTH == width
    ]
    if not fits:
        raise SowlError(f"rows of {width} values do not fit {bodies} bodies of 16; export the 6D data again.")
    return fits[0]
