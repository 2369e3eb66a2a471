"""JSON and YAML. MPCC's `track.json` holds a list for each column, and ForzaETH's a list of waypoints."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import Column, position_pairs
from sowl_lib.files.failures import reading
from sowl_lib.files.lines import is_json, read_table_text
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_JSON_BYTES, MAX_YAML_BYTES
from sowl_lib.track.formats.columns import (
    check_count,
    finite_numbers,
    is_usable,
    named_points,
    unnamed_points,
)

_CENTRE_LINE = "centerline_waypoints"
# The line of least curvature, which ForzaETH drives, and then the shortest path.
_RACE_LINES = ("global_traj_wpnts_iqp", "global_traj_wpnts_sp")
_MOST_KEYS = 200


@dataclass(frozen=True)
class _Lists:
    """Named lists of numbers, read as a table is. A shorter list is filled up with NaN."""

    path: str | Path
    columns: list[Column]
    lists: list[list[Any]]

    def place(self, row: int) -> str:
        return f"{self.path}, point {row + 1}"

    def numbers(self, indices: list[int]) -> Array:
        values = np.full((max(len(self.lists[index]) for index in indices), len(indices)), np.nan)
        for place, index in enumerate(indices):
            name = self.columns[index].label
            values[: len(self.lists[index]), place] = number_array(self.lists[index], name, ndim=1)
        return values


def json_points(path: Path, text: str, want_widths: bool, notes: list[str]) -> Array:
    document = _parse_json(path, text)
    line = _first_line(document, (_CENTRE_LINE, *_RACE_LINES))
    if line is not None:
        notes.append(f"ForzaETH waypoints: the road is that of {line!r}.")
        document = document[line]["wpnts"]
    if isinstance(document, list) and document and isinstance(document[0], list):
        values = number_array(document, "the list", ndim=2)
        if is_usable(values).all() and values.shape[1] > 1:
            return unnamed_points(values, want_widths, notes)
    lists = _lists(path, document)
    if not position_pairs(lists.columns):
        raise SowlError(
            "this JSON holds no track; give lists X and Y as in MPCC's track.json, or ForzaETH's "
            "global_waypoints.json."
        )
    return named_points(lists, want_widths, notes)


def json_race_line(path: str | Path) -> Array | None:
    """(N, 3) x, y and speed of a ForzaETH file's race line, in m and m/s; None for any other file."""
    with reading(path):
        text = read_table_text(path)
        document = _parse_json(path, text) if is_json(text) else None
        line = _first_line(document, _RACE_LINES)
        if document is None or line is None:
            return None
        lists = _lists(path, document[line]["wpnts"])
        indices = {column.label: column.index for column in lists.columns}
        if not {"x_m", "y_m", "vx_mps"} <= indices.keys():
            raise SowlError(f"{path}: the waypoints of {line!r} need x_m, y_m and vx_mps.")
        return finite_numbers(lists, [indices["x_m"], indices["y_m"], indices["vx_mps"]])


def read_yaml(path: Path) -> dict[Any, Any]:
    import yaml

    text = read_table_text(path, limit=MAX_YAML_BYTES)
    try:
        # All values stay text, so no tag builds an object and no merge key multiplies one.
        document = yaml.load(re.sub(r"[\t\xa0]", " ", text), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise SowlError(f"the YAML is broken{where}; write each entry as `key: value`.") from error
    return {key.lower(): value for key, value in document.items()} if isinstance(document, dict) else {}


def number_array(items: Any, name: str, ndim: int) -> Array:
    """A list (`ndim` 1) or a list of lists (2) as an array, with NaN for null."""
    rows = items if ndim == 2 else [items]
    if isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        check_count(max(len(rows), sum(map(len, rows)) // 16, *map(len, rows[:1])))
        if not any(isinstance(item, list | dict) for row in rows for item in row):
            try:
                return np.array(items, dtype=float)
            except (ValueError, OverflowError):
                pass
    raise SowlError(f"{name} must hold {'rows of ' * (ndim - 1)}plain numbers, such as -1.25.")


def _parse_json(path: str | Path, text: str) -> Any:
    if len(text) > MAX_JSON_BYTES:
        raise SowlError(
            f"{path} is larger than the limit of {MAX_JSON_BYTES // 2**20} MiB for JSON; thin it."
        )
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise SowlError(
            f"{path}, line {error.lineno}, column {error.colno}: the JSON is broken or cut short "
            f"({error.msg}); copy or write it again."
        ) from error
    except (ValueError, RecursionError) as error:
        raise SowlError(f"{path}: the JSON is nested too deeply or has too long a number.") from error


def _first_line(document: Any, names: tuple[str, ...]) -> str | None:
    """The first of ForzaETH's lines that holds waypoints."""
    lines = document if isinstance(document, dict) else {}
    return next((n for n in names if isinstance(lines.get(n), dict) and lines[n].get("wpnts")), None)


def _lists(path: str | Path, document: Any) -> _Lists:
    if isinstance(document, list) and document and all(isinstance(row, dict) for row in document):
        check_count(len(document))
        document = {key: [row.get(key) for row in document] for key in list(document[0])[:_MOST_KEYS]}
    items = list(document.items())[:_MOST_KEYS] if isinstance(document, dict) else []
    named = {key: value for key, value in items if isinstance(value, list) and value}
    return _Lists(path, [Column.named(index, key) for index, key in enumerate(named)], list(named.values()))
