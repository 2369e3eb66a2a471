"""Formula Student cone lists: blue cones mark the left edge and yellow ones the right, in any order."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import METRES, position_pairs
from sowl_lib.files.tables import Table
from sowl_lib.geometry import Array
from sowl_lib.track.edges import road_from_edges, starting_near, strip_between
from sowl_lib.track.formats.columns import check_count, finite_numbers, is_usable
from sowl_lib.track.formats.containers import number_array
from sowl_lib.track.polyline import signed_area

LEAST_USED = 0.85  # of the cones must line the one loop; a skid pad's two circles share them

_COLOURS = {"left": r"(?<![a-z])blue", "right": r"(?<![a-z])yellow"}
_SIDES = {"left": r"left|^[bl]$", "right": r"right|^[yr]$"}
_TAG_WORDS = {"tag", "type", "class", "label", "side", "edge", "bound", "boundary", "border"}
_CONE_WORDS = {"cone", "cones", "color", "colour"}
_MOST_TAGS, _MOST_COLUMNS = 12, 16
_MOST_UNNAMED = 5000  # rows in which a column that does not say so is tried as the cones' colour


def cone_road(table: Table, notes: list[str]) -> Array | None:
    """The road between the cones, or None if the table is no list of cones or of two edges' points."""
    pairs = position_pairs(table.columns)
    if len(pairs) > 1 or (table.columns and not pairs and not table.header_is_comment):
        return None
    indices = range(min(table.width, _MOST_COLUMNS))
    samples = [{cell.lower() for cell in cells} for cells in zip(*table.sample().cells(indices), strict=True)]
    plain = [i for i in indices if _is_numeric(samples[i])]
    for index in sorted(indices, key=lambda index: index in plain):
        xy = [c.index for c in pairs[0]] if pairs else [i for i in plain if i != index][:2]
        if index in xy or len(xy) < 2 or len(samples[index]) > _MOST_TAGS:
            continue
        column = table.columns[index] if pairs and index < len(table.columns) else None
        has_colours = any(re.search(form, tag) for form in _COLOURS.values() for tag in samples[index])
        is_sure = has_colours or (column is not None and column.has(_CONE_WORDS) and len(samples[index]) > 1)
        may_be = column.has(_TAG_WORDS) if column else len(table.rows) <= _MOST_UNNAMED
        if not is_sure and not (may_be and len(samples[index]) > 1):
            continue
        check_count(len(table.rows))
        if pairs:
            table.check_header()
        metres = METRES.get(pairs[0][0].unit or "m", 1.0) if pairs else 1.0
        # A column that only might hold colours is believed if its cones then line a road.
        with suppress(*(() if is_sure else (SowlError,))):
            tags = [tag.lower() for (tag,) in table.cells([index])]
            return _tagged_road(metres * finite_numbers(table, xy), tags, has_colours, notes)
    return None


def yaml_cone_road(document: dict[Any, Any], notes: list[str]) -> Array | None:
    """As the FSSIM simulator keeps its tracks."""
    if not {"cones_left", "cones_right"} <= document.keys():
        return None
    left, right = (number_array(document[key], key, ndim=2) for key in ("cones_left", "cones_right"))
    if any(cones.ndim != 2 or cones.shape[1] < 2 or not is_usable(cones).all() for cones in (left, right)):
        raise SowlError("cones_left and cones_right must each list the x and y of some cones.")
    return _road(left[:, :2], right[:, :2], left[0, :2], notes)


def _is_numeric(cells: set[str]) -> bool:
    """Mostly, so that one bad cell is reported and does not hide its column."""
    return 2 * sum(bool(re.match(r"\W*\d", cell)) for cell in cells) >= len(cells)


def _tagged_road(points: Array, tags: list[str], has_colours: bool, notes: list[str]) -> Array:
    counts = Counter(tags)
    if len(counts) > 4 * _MOST_TAGS:
        raise SowlError(f"the cones have {len(counts):,} different tags; tag them blue and yellow.")

    def tagged(form: str) -> Array:
        wanted = {tag for tag in counts if re.search(form, tag)}
        return points[[tag in wanted for tag in tags]]

    left, right = map(tagged, (_COLOURS if has_colours else _SIDES).values())
    if not has_colours and not (len(left) and len(right)):
        # Codes differ from team to team, so the commonest two are the edges, and run as they are listed.
        left, right = (tagged(f"^{re.escape(tag)}$") for tag, _ in (2 * counts.most_common(2))[:2])
        inner, outer = sorted((left, right), key=lambda cones: float(np.ptp(cones, axis=0).sum()))
        left, right = (inner, outer) if signed_area(inner) >= 0 else (outer, inner)
    if not has_colours and len(left) + len(right) < LEAST_USED * len(points):
        raise SowlError("no two tags mark most of the cones; tag the edges blue and yellow.")
    start = next((cones for cones in map(tagged, ("start", "big|large", "orange")) if len(cones)), left[:1])
    return _road(left, right, start.mean(axis=0) if len(start) else points[0], notes)


def _road(left: Array, right: Array, start: Array, notes: list[str]) -> Array:
    left, right = np.unique(left, axis=0), np.unique(right, axis=0)
    if min(len(left), len(right)) < 3:
        raise SowlError(
            f"{len(left)} left (blue) and {len(right)} right (yellow) cones mark no road; list both edges."
        )
    cones, strip = np.vstack([left, right]), strip_between(left, right)
    used = len(np.unique(strip))
    if used < LEAST_USED * len(cones):
        raise SowlError(
            f"only {used:,} of the {len(cones):,} cones line one closed road, as on a straight or skid pad; "
            "give a circuit that does not cross itself, or its centre line."
        )
    edges = (cones[order[order != np.roll(order, 1)]] for order in (strip[:, 0], strip[:, 2]))
    road = starting_near(road_from_edges(*edges), start)
    unused = f"; {len(cones) - used:,} stand apart, and are left out" if used < len(cones) else ""
    notes.append(
        f"The centre line runs midway between {len(left):,} left and {len(right):,} right cones{unused}."
    )
    return road
