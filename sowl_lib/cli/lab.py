"""`sowl lab`: run a whole lab from one terminal."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from sowl_lib.errors import SowlError
from sowl_lib.files.text import read_text


def lab(
    params: Annotated[Path, typer.Argument(metavar="PARAMS", help="The lab's ROS parameter file.")],
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[--ros-args ...]", help="More for every node, as in --ros-args -p paper:=true."
        ),
    ] = None,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Simulate the cars and motion capture too.")
    ] = False,
) -> None:
    """Start every car's controller on ROS 2, show a checklist, and arm and stop all cars by key."""
    from sowl_lib.ros_io.availability import require_ros
    from sowl_lib.ros_io.parameters import split_ros_arguments

    own, more = split_ros_arguments(words or [])
    if own or str(params).startswith("-"):
        raise SowlError(
            f"cannot use {' '.join(own) or str(params)!r}; give one parameter file, and then any --ros-args"
        )
    # ROS takes almost any text for a file with no parameters, and the cars would run at the default speeds.
    if not re.search(r"""/\*\*["']?\s*:""", read_text(params)):
        raise SowlError(
            f"{params} has no section `/**:`, which gives parameters to all nodes; start from "
            "deploy/lab.yaml, and name a scenario's file in it as `scenario`"
        )
    if os.name != "posix" or not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise SowlError(
            "sowl lab needs a Unix terminal, where a key can stop the cars; without one, start the scripts "
            "in controllers/ and call their `arm` services"
        )
    require_ros()
    from sowl_lib.platforms.ros2.console.console import run_lab

    run_lab(["--ros-args", "--params-file", str(params), *more], rehearse, print)
