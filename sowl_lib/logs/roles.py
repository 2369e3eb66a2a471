"""Which columns of a log hold the time and the pose."""

from collections.abc import Sequence

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import NUMBER
from sowl_lib.files.columns import (
    ORIENTATION_WORDS,
    SECONDS,
    Column,
    all_position_pairs,
    list_labels,
    position_pairs,
    sibling,
)
from sowl_lib.files.tables import Table
from sowl_lib.logs.poses import QUATERNION_ROLES, LogOptions
from sowl_lib.logs.sources import TIME_WORDS, YAW_WORDS, closest, of_source, source

NAME_THE_COLUMNS = "add a header, or number them, as in --column time=1 --column x=2 ... --column yaw=4."
FRAME_LABELS = {"frame", "frames", "frame number", "frame no", "frame num", "frame index", "frame idx", "seq"}

_NOT_YAW_WORDS = {"steering", "steer", "slip", "wheel", "roll", "pitch", "x", "y", "z", "w"}
_WITHOUT_HEADER = {
    4: ("time", "x", "y", "yaw"),
    8: ("time", "x", "y", "z", *QUATERNION_ROLES),  # the TUM trajectory format
}
# `ros2 topic echo --csv` writes seconds, nanoseconds, frame names and the pose. By the number of columns,
# where the pose starts in PoseStamped, TransformStamped, PoseWithCovarianceStamped and Odometry:
_ECHOED_POSE = {10: 3, 11: 4, 46: 3, 89: 4}
_MOST_CANDIDATES = 200

Roles = dict[str, Column]


def find_roles(table: Table, options: LogOptions, notes: list[str]) -> Roles:
    """Columns for x, y, and yaw or a quaternion, all of one source; and for the time, unless a rate is given.

    Where there are such, also z, nanoseconds, and `recorded`: the time of recording beside a message's stamp.
    """
    columns, given = table.columns, options.columns
    is_remark = table.header_is_comment or len(columns) != table.width
    if is_remark and not any(c.has({"x", "y"}) or c.label in given.values() for c in columns):
        columns = []
    roles = {role: _given_column(table, columns, name) for role, name in given.items()}
    if not columns:
        return _without_header(table, roles, options, notes)
    if not table.names_every_column and _is_complete(roles, options):
        # The labels may have slipped, so only one that names its role is trusted with a unit.
        words = {"time": TIME_WORDS, "yaw": set().union(*YAW_WORDS)}
        return {role: c if c.has(words.get(role, {role})) else _unnamed(c.index) for role, c in roles.items()}
    table.check_header(", or number all that are needed, as in --column time=1 --column x=2")

    side = "z" if options.up == "y" else "y"
    if "x" not in roles or side not in roles:
        roles = _position(columns, roles, side) | roles
    x = roles["x"]
    sample = table.sample(filled=x.index)
    own = of_source(columns, x)
    if "time" not in roles:
        roles |= _times(sample, own, x, options.rate)
    if "time" in roles and roles["time"].unit == "s":
        fractions = [c for c in own if c.unit == "ns" and c.words in (roles["time"].words, ())]
        if fractions:
            roles["nanoseconds"] = fractions[0]
    if "yaw" not in roles and "qw" not in roles:
        roles |= _heading(sample, own, x, options.up or "z")
    if "yaw" not in roles and f"q{options.up or 'z'}" not in roles:
        raise SowlError(
            f"a quaternion needs at least --column q{options.up or 'z'}=NAME and --column qw=NAME."
        )
    shown = {role: column for role, column in roles.items() if role != "recorded"}
    if len(columns) > len(shown):
        notes.append("Columns: " + ", ".join(f"{role} = {c.label!r}" for role, c in shown.items()) + ".")
    height = "y" if side == "z" else "z"
    if side not in given and "x" in x.words and (column := sibling(columns, x, "x", height)):
        roles.setdefault(height, column)
    return roles


def counts_frames(column: Column) -> bool:
    return " ".join(column.words).removeprefix("field ").removeprefix("header ") in FRAME_LABELS


def _unnamed(index: int) -> Column:
    return Column(index, str(index + 1), (), None)


def _given_column(table: Table, columns: Sequence[Column], name: str) -> Column:
    wanted = Column.named(0, name)
    exact = [column for column in columns if column.label.casefold() == name.strip().casefold()]
    matches = exact or [c for c in columns if c.words == wanted.words and wanted.unit in (None, c.unit)]
    if len(matches) == 1:
        return matches[0]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return columns[int(name) - 1] if int(name) <= len(columns) else _unnamed(int(name) - 1)
    raise SowlError(
        f"{'several columns are' if matches else 'no column is'} called {name!r}; "
        f"give a number from 1 to {table.width}" + (f" or one of {list_labels(columns)}." if columns else ".")
    )


def _is_complete(roles: Roles, options: LogOptions) -> bool:
    position, quaternion = ({"x", "z"}, {"qy", "qw"}) if options.up == "y" else ({"x", "y"}, {"qz", "qw"})
    has_time = "time" in roles or options.rate is not None
    return has_time and position <= roles.keys() and ("yaw" in roles or quaternion <= roles.keys())


def _without_header(table: Table, roles: Roles, options: LogOptions, notes: list[str]) -> Roles:
    width = table.width
    if not roles and width in _ECHOED_POSE and not NUMBER.fullmatch(next(table.cells([2]))[0]):
        notes.append("No header: the columns are taken as those of `ros2 topic echo --csv`.")
        pose = enumerate(("x", "y", "z", *QUATERNION_ROLES), _ECHOED_POSE[width])
        return {role: Column.named(index, role) for index, role in [(0, "time"), (1, "nanoseconds"), *pose]}
    if not roles and width in _WITHOUT_HEADER:
        layout = [
            ("z" if role == "y" and (width, options.up) == (4, "y") else role)
            for role in _WITHOUT_HEADER[width]
        ]
        notes.append(f"No header: the columns are taken as {', '.join(layout)}.")
        return {role: Column(index, role, (), None) for index, role in enumerate(layout)}
    if _is_complete(roles, options):
        return roles
    with_y_up = " With --up y, the floor's columns are x and z." if options.up == "y" else ""
    raise SowlError(f"the {width} columns have no names; {NAME_THE_COLUMNS}{with_y_up}")


def _position(columns: Sequence[Column], given: Roles, side: str) -> Roles:
    """x, and `side`: the floor's other axis."""
    for role, other in (("x", side), (side, "x")):
        if role in given:
            partner = sibling(columns, given[role], role, other)
            if partner is None or partner == given[role]:
                raise _not_found(other, columns)
            return {other: partner}
    # A heading or a time that the user named shows which source is meant.
    named = {source(column) for column in given.values()} - {frozenset()}
    pairs = [pair for pair in all_position_pairs(columns, side) if source(pair[0]) in named]
    pairs = pairs or position_pairs(columns, side)
    if not pairs:
        if side == "y" and position_pairs(columns, "z"):
            raise SowlError("there are x and z columns but no y; if y points up, give --up y.")
        raise _not_found("x", columns, f"x and {side} columns")
    if len(pairs) > 1:
        raise _several("x", [x for x, _ in pairs])
    return {"x": pairs[0][0], side: pairs[0][1]}


def _values(sample: Table, column: Column) -> set[str]:
    return {cell for (cell,) in sample.cells([column.index])} - {""}


def _times(sample: Table, columns: Sequence[Column], x: Column, rate: float | None) -> Roles:
    counters = [column for column in columns if counts_frames(column)]
    named = [c for c in columns if c.has(TIME_WORDS) and not c.is_derived][:_MOST_CANDIDATES]
    # A message's stamp says when the pose was true, and so outranks the time of recording, unless never set.
    running = [column for column in named if len(_values(sample, column)) > 1]
    # A lone "s" is an arc length more often than a time.
    bare_units = [c for c in columns if not c.words and c.unit in SECONDS and c.label.lower() != "s"]
    candidates = closest(running or named, x) or bare_units
    if rate is not None:
        return {"time": (counters or candidates)[0]} if counters or candidates else {}
    if counters and not candidates:
        raise SowlError(
            f"no time column, and {counters[0].label!r} counts frames; give their rate, --rate HZ."
        )
    if not candidates:
        raise SowlError(
            f"no time column among {list_labels(sample.columns)}; name it with --column time=NAME, "
            "or give --rate HZ if there is none."
        )
    time = next((column for column in candidates if column.unit == "s"), candidates[0])
    others = [c for c in running if c.words != time.words and c.label[:1] != "/" and "header" not in c.words]
    return {"time": time, "recorded": others[0]} if others else {"time": time}


def _heading(sample: Table, columns: Sequence[Column], x: Column, up: str) -> Roles:
    angle_words = ORIENTATION_WORDS.union({"euler"}, *YAW_WORDS)
    angles = [column for column in columns if not column.is_derived and column.has(angle_words)]
    usable = [column for column in angles[:_MOST_CANDIDATES] if _values(sample, column)] or angles
    for words in YAW_WORDS:
        candidates = closest([c for c in usable if c.has(words) and not c.has(_NOT_YAW_WORDS)], x)
        if len({c.words for c in candidates}) > 1 or len(candidates) > len({c.unit for c in candidates}):
            raise _several("yaw", candidates)
        if candidates:
            return {"yaw": candidates[0]}
        # A quaternion outranks the vaguer names for an angle.
        scalars = closest([c for c in usable if "w" in c.words and c.has(ORIENTATION_WORDS)], x)
        if len(scalars) == 1 and sibling(columns, scalars[0], "w", up):
            parts = {role: sibling(columns, scalars[0], "w", role[1]) for role in QUATERNION_ROLES}
            return {role: column for role, column in parts.items() if column}
    about_up = [c for c in usable if up in c.words and c.has({"rot", "rotation", "euler"})]
    if len(about_up) == 1 and not sibling(columns, about_up[0], up, "w"):
        return {"yaw": about_up[0]}
    is_narrowed = any(
        c.has(angle_words) and not c.is_derived and c not in angles for c in sample.columns[:500]
    )
    where = f"from the source of {x.label!r}" if is_narrowed else f"among {list_labels(sample.columns)}"
    remedy = "choose another position with --column x=NAME, or name it" if is_narrowed else "name it"
    raise SowlError(
        f"no yaw or quaternion {where}; {remedy} with --column yaw=NAME, "
        f"or with --column q{up}=NAME --column qw=NAME."
    )


def _not_found(role: str, columns: Sequence[Column], what: str | None = None) -> SowlError:
    what = what or f"{role} column"
    return SowlError(f"no {what} among {list_labels(columns)}; name it with --column {role}=NAME.")


def _several(role: str, columns: Sequence[Column]) -> SowlError:
    numbers = ", ".join(str(column.index + 1) for column in columns[:16])
    return SowlError(
        f"{role} could be any of {list_labels(columns)} (columns {numbers}); "
        f"choose with --column {role}=NAME or NUMBER."
    )
