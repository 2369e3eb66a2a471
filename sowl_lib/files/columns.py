"""Column names as words and a unit, so that `x_m`, `X [m]` and `pose.position.x` can all be found."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "inch": 0.0254}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
RADIANS = {"rad": 1.0, "deg": math.pi / 180}

_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "ft": "feet",
    "inch": "inches",  # x_in is more often the inner edge
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "usec micros microseconds \u03bcs",
    "ns": "nsec nsecs nanos nanosec nanosecs nanoseconds",
    "min": "minutes",
    "rad": "radian radians",
    "deg": "degree degrees",
}
_UNITS = {unit: unit for unit in (*METRES, *SECONDS, *RADIANS)} | {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_COMPOUNDS = {
    **{f"{prefix}{axis}": ("position", axis) for prefix in ("p", "t", "pos") for axis in "xyz"},
    **{f"{axis}pos": ("position", axis) for axis in "xyz"},
    **{f"{prefix}{axis}": ("q", axis) for prefix in ("q", "o", "quat") for axis in "xyzw"},
    **{f"r{axis}": ("rot", axis) for axis in "xyzw"},
}
_RATES = {"vel", "velocity", "speed", "v", "acc", "accel", "acceleration", "a", "rate", "dot", "per", "mps"}
_NOT_A_VALUE = {"cov", "covariance", "std", "var", "sigma", "err", "error", "delta", "d", "offset"}
_OTHER_VECTORS = {"linear", "angular", "twist", "gyro", "imu", "mag", "force", "normvec", "normal"}
_MAX_PAIRS = 200  # each costs a search through all columns
ORIENTATION_WORDS = frozenset({"q", "quat", "quaternion", "orientation", "ori", "rot", "rotation"})


@dataclass(frozen=True)
class Column:
    index: int
    label: str  # as the file spells it
    words: tuple[str, ...]  # lower case, without the unit
    unit: str | None  # a key of METRES, SECONDS or RADIANS

    @classmethod
    def named(cls, index: int, label: str) -> "Column":
        text = unicodedata.normalize("NFKC", label).replace("°", " deg ")
        text = re.sub(r"[\[(]in[\])]", " inch", text)
        text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\b[xy])(?=[A-Z])", " ", text).casefold()
        text = re.sub(r"\b(m|mm|cm|km|rad|deg)( ?/ ?[sh]| s\^?-\d)", " per ", text)
        words = [w for token in re.findall(r"[^\W\d_]+|\d+", text) for w in _COMPOUNDS.get(token, (token,))]
        unit = _UNITS.get(words[-1]) if words else None
        return cls(index, label, tuple(words[:-1] if unit else words), unit)

    @property
    def is_derived(self) -> bool:
        """Whether this is a rate, a spread or another sensor's vector, and so not part of a pose."""
        return not (_RATES | _NOT_A_VALUE | _OTHER_VECTORS).isdisjoint(self.words)

    def has(self, words: Collection[str]) -> bool:
        return any(word in words for word in self.words)


def sibling(columns: Sequence[Column], column: Column, word: str, other: str) -> Column | None:
    """The nearest column named like `column`, but with `other` in place of `word`."""
    wanted = tuple(other if each == word else each for each in column.words)
    matches = [candidate for candidate in columns if candidate.words == wanted]
    return min(matches, key=lambda match: (abs(match.index - column.index), -match.index), default=None)


def all_position_pairs(columns: Sequence[Column], side: str = "y") -> list[tuple[Column, Column]]:
    """The pairs of x and `side` that could be a position."""
    xs = [c for c in columns if "x" in c.words and not c.is_derived and not c.has(ORIENTATION_WORDS)]
    return [(x, y) for x in xs[:_MAX_PAIRS] if (y := sibling(columns, x, "x", side))]


def position_pairs(columns: Sequence[Column], side: str = "y") -> list[tuple[Column, Column]]:
    """As `all_position_pairs`, but plain `x` and `y` outrank any with a longer name."""
    pairs = all_position_pairs(columns, side)
    return [(x, y) for x, y in pairs if x.words == ("x",)] or pairs


def list_labels(columns: Sequence[Column], most: int = 16) -> str:
    labels = ", ".join(repr(column.label[:40]) for column in columns[:most])
    return labels + (", ..." if len(columns) > most else "")
