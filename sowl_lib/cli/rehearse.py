"""`sowl rehearse`: simulated cars and motion capture on ROS 2."""

from typing import Annotated

import typer

from sowl_lib.cli import output
from sowl_lib.errors import SowlError


def rehearse(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO] [--ros-args ...]",
            help="A scenario's name (default: arena) or TOML file, then the controllers' ROS arguments.",
        ),
    ] = None,
    settings: output.SetOption = None,
    as_json: output.JsonOption = False,
) -> None:
    """Stand in for the cars and motion capture on ROS 2, until Ctrl-C."""
    from sowl_lib.ros_io.availability import require_ros
    from sowl_lib.ros_io.parameters import split_ros_arguments

    own, ros_arguments = split_ros_arguments(words or [])
    if len(own) > 1 or any(word.startswith("-") for word in own):
        raise SowlError(
            f"cannot use {' '.join(own)!r}; give one scenario, and ROS arguments after --ros-args"
        )
    chosen = {f"settings.{key}": value for key, value in output.parse_overrides(settings).items()}
    if own:
        chosen["scenario"] = own[0]
    require_ros()
    from sowl_lib.episodes.metrics import verdict
    from sowl_lib.platforms.ros2.rehearsal import run_rehearsal

    summary = run_rehearsal(ros_arguments, **chosen)
    if as_json:
        output.print_json(summary)
    else:
        title = f"{summary['scenario']}, rehearsed for {summary['seconds']:.0f} s"
        output.print_table(
            title, [("safety", f"{verdict(summary)}; closest {summary['min_distance']:.3f} m")]
        )
