"""Options that say how to read a pose log, shared by `sowl replay` and `sowl train`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sowl_lib.errors import SowlError

if TYPE_CHECKING:
    from sowl_lib.logs import LogOptions


def _option(flag: str, text: str, metavar: str | None = None) -> object:
    return typer.Option(
        flag, help=text, metavar=metavar, rich_help_panel="Reading the log", show_default=False
    )


Degrees = Annotated[bool, _option("--degrees", "Yaw is in degrees.")]
Millimetres = Annotated[bool, _option("--millimetres", "Positions are in millimetres.")]
TimeUnit = Annotated[
    str | None, _option("--time-unit", "s, ms, us or ns, if the log leaves it open.", "UNIT")
]
Columns = Annotated[
    list[str] | None,
    _option("--column", "Name or number of the time, x, y, yaw or qx..qw column. Repeatable.", "ROLE=NAME"),
]
Topic = Annotated[str | None, _option("--topic", "Pose topic, if a bag has several.", "TOPIC")]
Car = Annotated[str | None, _option("--car", "Car or tf frame, if the log has several.", "NAME")]
Encoding = Annotated[str | None, _option("--encoding", "Code page of a text log, such as cp1252.", "NAME")]


def log_options(
    degrees: bool,
    millimetres: bool,
    time_unit: str | None,
    columns: list[str] | None,
    topic: str | None,
    car: str | None,
    encoding: str | None,
) -> "LogOptions":
    from sowl_lib.logs import LogOptions

    named = {}
    for assignment in columns or []:
        role, _, name = assignment.partition("=")
        if not name.strip():
            raise SowlError(f"--column takes ROLE=NAME, such as yaw=heading, not {assignment!r}.")
        named[role.strip().lower()] = name.strip()
    return LogOptions(degrees, millimetres, time_unit, named, topic, car, encoding)
