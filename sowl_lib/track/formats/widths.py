"""Which named columns hold a road's widths, and which its edges."""

from collections.abc import Sequence
from dataclasses import replace

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import Column

RIGHT, LEFT = {"right", "r", "wr", "dr", "yellow"}, {"left", "l", "wl", "dl", "blue"}
INNER, OUTER = {"inner", "inside", "in", "i"}, {"outer", "outside", "out", "o"}
SIDES = RIGHT | LEFT | INNER | OUTER

_WIDTH_WORDS = {"w", "width", "widths", "halfwidth", "trackwidth"}
_DISTANCE_WORDS = {"d", "dist", "distance", "bound", "boundary", "border", "edge", "wall", "tr"}
_PLAIN_WORDS = _WIDTH_WORDS | _DISTANCE_WORDS | {"track", "half", "to"}


def width_columns(columns: Sequence[Column], x: Column) -> list[Column]:
    """[right, left], [inner, outer], [one column for the whole or half width], or none."""
    for names in ((RIGHT, LEFT), (INNER, OUTER)):
        first, second = (_side(columns, each, x) for each in names)
        if first and second:
            # Among several lines' widths, such as d_right_iqp and d_right_sp, both must be of one line.
            extra = _extra_words(first[0])
            return [first[0], next((column for column in second if _extra_words(column) == extra), second[0])]
        lone = [column for column in first + second if column.has(_WIDTH_WORDS) or not _extra_words(column)]
        if lone and (names[0] is RIGHT or lone[0].has({"inner", "outer"})):
            raise SowlError(
                f"the width {lone[0].label!r} has none for the other side; "
                "add it, or give --half-width (track.half_width)."
            )
    return [column for column in columns if column.has(_WIDTH_WORDS - {"w"})][:1]


def _extra_words(column: Column) -> set[str]:
    return set(column.words) - _PLAIN_WORDS - SIDES


def _side(columns: Sequence[Column], names: set[str], x: Column) -> list[Column]:
    """Best first: the column whose suffix is that of `x`, then the one with the least suffix."""

    def is_width(column: Column) -> bool:
        rest = replace(column, words=tuple(word for word in column.words if word != "d"))
        if not column.has(names) or column.has({"x", "y", "z"}) or rest.is_derived:
            return False
        if len(column.words) == 1:  # a lone letter is more often a radius, a length or an index
            return column.words[0] in ("right", "left", "inner", "outer", "wr", "wl", "dr", "dl")
        return column.has(_WIDTH_WORDS | _DISTANCE_WORDS) or not _extra_words(column)

    found = filter(is_width, columns)
    return sorted(found, key=lambda c: (-len(_extra_words(c) & set(x.words)), len(_extra_words(c))))
