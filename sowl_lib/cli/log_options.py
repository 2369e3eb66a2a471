"""Options that say how to read a pose log, shared by every command that reads one."""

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
    _option(
        "--column", "Name or number of the time, x, y, z, yaw or qx..qw column. Repeatable.", "ROLE=NAME"
    ),
]
Topic = Annotated[str | None, _option("--topic", "Pose topic, if a bag has several.", "TOPIC")]
Car = Annotated[str | None, _option("--car", "Car, rigid body or tf frame, if the log has several.", "NAME")]
Encoding = Annotated[str | None, _option("--encoding", "Code page of a text log, such as cp1252.", "NAME")]
YawOffset = Annotated[
    str | None, _option("--yaw-offset", "Degrees to add to the yaw, or auto to measure them.", "DEGREES|auto")
]
Rate = Annotated[float | None, _option("--rate", "Frames a second, if the log has no times.", "HZ")]
Up = Annotated[str | None, _option("--up", "The axis that points up, if the log does not say.", "y|z")]


def log_options(
    degrees: bool,
    millimetres: bool,
    time_unit: str | None,
    columns: list[str] | None,
    topic: str | None,
    car: str | None,
    encoding: str | None,
    yaw_offset: str | None = None,
    rate: float | None = None,
    up: str | None = None,
) -> "LogOptions":
    from sowl_lib.files.cells import parse_number
    from sowl_lib.logs import LogOptions

    named = {}
    for assignment in columns or []:
        role, _, name = assignment.partition("=")
        if not name.strip():
            raise SowlError(f"--column takes ROLE=NAME, such as yaw=heading, not {assignment!r}.")
        named[role.strip().lower()] = name.strip()
    offset: float | str | None = yaw_offset and yaw_offset.strip().lower()
    number = parse_number(str(offset).removesuffix("°"))
    if offset and number is not None:
        offset = number
    return LogOptions(
        degrees, millimetres, time_unit, named, topic, car, encoding, offset, rate, up and up.lower()
    )
