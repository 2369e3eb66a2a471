"""Which columns of a log hold the time and the pose."""

from collections.abc import Mapping, Sequence

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import NUMBER
from sowl_lib.files.columns import ORIENTATION_WORDS, SECONDS, Column, list_labels, position_pairs, sibling
from sowl_lib.files.tables import Table
from sowl_lib.logs.poses import QUATERNION_ROLES

NAME_THE_COLUMNS = "add a header, or number them, as in --column time=1 --column x=2 ... --column yaw=4."

_TIME_WORDS = {"time", "timestamp", "stamp", "t", "ts", "datetime", "elapsed", "clock", "epoch"}
# Best first: beside psi, theta is the pitch.
_YAW_WORDS = ({"yaw"}, {"heading", "psi", "\u03c8"}, {"theta", "θ"}, {"phi", "th", "angle", "orientation"})
_NOT_YAW_WORDS = {"steering", "steer", "slip", "wheel", "roll", "pitch", "x", "y", "z", "w"}
_CAR_LABELS = {"car", "name", "id", "object", "subject", "robot", "vehicle", "agent", "body", "child frame"}
_WITHOUT_HEADER = {
    4: ("time", "x", "y", "yaw"),
    8: ("time", "x", "y", "z", *QUATERNION_ROLES),  # the TUM trajectory format
}
# `ros2 topic echo --csv` writes seconds, nanoseconds, frame names and the pose. By the number of columns,
# where the pose starts in PoseStamped, TransformStamped, PoseWithCovarianceStamped and Odometry:
_ECHOED_POSE = {10: 3, 11: 4, 46: 3, 89: 4}
_SAMPLE_ROWS = 200


def find_roles(table: Table, given: Mapping[str, str], notes: list[str]) -> dict[str, Column]:
    """Columns for time, x, y, and yaw or a quaternion; also z, nanoseconds and car where there are such."""
    columns = table.columns
    is_remark = table.header_is_comment or len(columns) != table.width
    if is_remark and not any(c.has({"x", "y"}) or c.label in given.values() for c in columns):
        columns = []
    if columns:
        table.check_header()
    roles = {role: _given_column(table, columns, name) for role, name in given.items()}
    if not columns:
        return _without_header(table, roles, notes)

    if "x" not in roles or "y" not in roles:
        roles = _position(columns, roles) | roles
    # Words that tie the pose's columns together: "vicon" in "vicon x", "vicon time" and "vicon yaw".
    family = set(roles["x"].words) - {"x"}
    if "time" not in roles:
        roles["time"] = _time(table, family)
    fractions = [c for c in columns if c.unit == "ns" and c.words in (roles["time"].words, ())]
    if fractions and roles["time"].unit == "s":
        roles["nanoseconds"] = fractions[0]
    if "yaw" not in roles and "qw" not in roles:
        roles |= _heading(columns, family)
    if "yaw" not in roles and "qz" not in roles:
        raise SowlError("a quaternion needs at least --column qz=NAME and --column qw=NAME.")
    if len(columns) > len(roles):
        notes.append("Columns: " + ", ".join(f"{role} = {c.label!r}" for role, c in roles.items()) + ".")
    if "y" not in given and "x" in roles["x"].words and (z := sibling(columns, roles["x"], "x", "z")):
        roles["z"] = z
    for column in columns:
        if " ".join(column.words).removesuffix(" id").removesuffix(" name") in _CAR_LABELS:
            roles.setdefault("car", column)
    return roles


def _given_column(table: Table, columns: Sequence[Column], name: str) -> Column:
    wanted = Column.named(0, name)
    exact = [column for column in columns if column.label.casefold() == name.strip().casefold()]
    matches = exact or [c for c in columns if c.words == wanted.words and wanted.unit in (None, c.unit)]
    if len(matches) == 1:
        return matches[0]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return columns[int(name) - 1] if columns else Column(int(name) - 1, name, (), None)
    raise SowlError(
        f"{'several columns are' if matches else 'no column is'} called {name!r}; "
        f"give a number from 1 to {table.width}" + (f" or one of {list_labels(columns)}." if columns else ".")
    )


def _without_header(table: Table, roles: dict[str, Column], notes: list[str]) -> dict[str, Column]:
    width = table.width
    if not roles and width in _ECHOED_POSE and not NUMBER.fullmatch(next(table.cells([2]))[0]):
        notes.append("No header: the columns are taken as those of `ros2 topic echo --csv`.")
        pose = enumerate(("x", "y", "z", *QUATERNION_ROLES), _ECHOED_POSE[width])
        return {role: Column.named(index, role) for index, role in [(0, "time"), (1, "nanoseconds"), *pose]}
    if not roles and width in _WITHOUT_HEADER:
        notes.append(f"No header: the columns are taken as {', '.join(_WITHOUT_HEADER[width])}.")
        return {role: Column(index, role, (), None) for index, role in enumerate(_WITHOUT_HEADER[width])}
    if {"time", "x", "y"} <= roles.keys() and ("yaw" in roles or {"qz", "qw"} <= roles.keys()):
        return roles
    raise SowlError(f"the {width} columns have no names; {NAME_THE_COLUMNS}")


def _position(columns: Sequence[Column], given: dict[str, Column]) -> dict[str, Column]:
    pairs = position_pairs(columns)
    for role, other in (("x", "y"), ("y", "x")):
        if role in given:
            partner = sibling(columns, given[role], role, other)
            if partner is None or partner == given[role]:
                raise _not_found(other, columns)
            return {other: partner}
    if not pairs:
        raise _not_found("x", columns, "x and y columns")
    if len(pairs) > 1:
        raise _several("x", [x for x, _ in pairs])
    return {"x": pairs[0][0], "y": pairs[0][1]}


def _time(table: Table, family: set[str]) -> Column:
    named = [c for c in table.columns if c.has(_TIME_WORDS) and not c.is_derived]
    # A message's stamp says when the pose was true, and so outranks the time of recording, unless never set.
    sample = table.select(range(0, len(table.rows), len(table.rows) // _SAMPLE_ROWS + 1))
    running = [c for c in named[:_SAMPLE_ROWS] if len({cell for (cell,) in sample.cells([c.index])}) > 1]
    # A lone "s" is an arc length more often than a time.
    bare_units = [c for c in table.columns if not c.words and c.unit in SECONDS and c.label.lower() != "s"]
    candidates = _closest(running or named, family | {"header"}) or bare_units
    if not candidates:
        raise _not_found("time", table.columns)
    return next((column for column in candidates if column.unit == "s"), candidates[0])


def _heading(columns: Sequence[Column], family: set[str]) -> dict[str, Column]:
    usable = [column for column in columns if not column.is_derived]
    for words in _YAW_WORDS:
        candidates = _closest([c for c in usable if c.has(words) and not c.has(_NOT_YAW_WORDS)], family)
        if len({column.words for column in candidates}) > 1 or len(candidates) > len(
            {c.unit for c in candidates}
        ):
            raise _several("yaw", candidates)
        if candidates:
            return {"yaw": candidates[0]}
        # A quaternion outranks the vaguer names for an angle.
        scalars = _closest([c for c in usable if "w" in c.words and c.has(ORIENTATION_WORDS)], family)
        if len(scalars) == 1 and sibling(columns, scalars[0], "w", "z"):
            parts = {role: sibling(columns, scalars[0], "w", role[1]) for role in QUATERNION_ROLES}
            return {role: column for role, column in parts.items() if column}
    about_z = [c for c in usable if "z" in c.words and c.has({"rot", "rotation", "euler"})]
    if len(about_z) == 1 and not sibling(columns, about_z[0], "z", "w"):
        return {"yaw": about_z[0]}
    raise SowlError(
        f"no yaw or quaternion among {list_labels(columns)}; name it with --column yaw=NAME, "
        "or with --column qz=NAME --column qw=NAME."
    )


def _closest(candidates: list[Column], family: set[str]) -> list[Column]:
    """Those that share the most words with the position's name, and then have the fewest others."""
    ranks = [(len(family & set(column.words)), -len(column.words)) for column in candidates]
    best = max(ranks, default=None)
    return [column for column, rank in zip(candidates, ranks, strict=True) if rank == best]


def _not_found(role: str, columns: Sequence[Column], what: str | None = None) -> SowlError:
    what = what or f"{role} column"
    return SowlError(f"no {what} among {list_labels(columns)}; name it with --column {role}=NAME.")


def _several(role: str, columns: Sequence[Column]) -> SowlError:
    numbers = ", ".join(str(column.index + 1) for column in columns[:16])
    return SowlError(
        f"{role} could be any of {list_labels(columns)} (columns {numbers}); "
        f"choose with --column {role}=NAME or NUMBER."
    )
