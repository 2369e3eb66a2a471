"""Which columns of a table belong together, when it holds several topics, sensors or cars side by side."""

from collections.abc import Sequence

from sowl_lib.files.columns import ORIENTATION_WORDS, Column, all_position_pairs

TIME_WORDS = {"time", "timestamp", "stamp", "t", "ts", "datetime", "elapsed", "clock", "epoch"}
# Best first: beside psi, theta is the pitch.
YAW_WORDS = ({"yaw"}, {"heading", "psi", "\u03c8"}, {"theta", "θ"}, {"phi", "th", "angle", "orientation"})

_MESSAGE_WORDS = {"field", "header", "pose", "position", "pos", "transform", "translation", "euler", *"xyzw"}
_ROLE_WORDS = _MESSAGE_WORDS.union(TIME_WORDS, ORIENTATION_WORDS, *YAW_WORDS)


def source(column: Column) -> frozenset[str]:
    """The words that say where a value comes from: {"odom"} for /odom/pose/pose/position/x."""
    return frozenset(column.words) - _ROLE_WORDS


def kinship(column: Column, x: Column) -> tuple[int, int]:
    """Greater for a column that shares more of its source with `x`, and then has less of another."""
    own, other = source(column), source(x)
    return len(own & other), -len(own - other)


def of_source(columns: Sequence[Column], x: Column) -> list[Column]:
    """The columns that do not belong to another position, or another topic, than `x`."""
    rivals = [other for other, _ in all_position_pairs(columns) if source(other) != source(x)]
    rivals = list({source(rival): rival for rival in rivals}.values())
    has_plain_rival = any(not source(rival) for rival in rivals)

    def is_foreign(column: Column) -> bool:
        if not source(column):
            # A bare time is the whole row's, but a bare yaw goes with a bare x.
            return (
                has_plain_rival and not column.has(TIME_WORDS) and column.unit not in ("s", "ms", "us", "ns")
            )
        if column.label[:1] == x.label[:1] == "/" and source(column).isdisjoint(source(x)):
            return bool(source(x)) or column.words[0] != x.words[0]
        return any(kinship(column, rival) > kinship(column, x) for rival in rivals)

    return [column for column in columns if not is_foreign(column)]


def closest(candidates: Sequence[Column], x: Column) -> list[Column]:
    """Those that are named most like `x`. A message's stamp outranks the time of recording."""
    words = {*x.words, "header"} - {"x"}
    ranks = [(*kinship(c, x), len(words & set(c.words)), -len(c.words)) for c in candidates]
    best = max(ranks, default=None)
    return [column for column, rank in zip(candidates, ranks, strict=True) if rank == best]
