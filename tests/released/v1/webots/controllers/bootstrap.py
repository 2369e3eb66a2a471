"""Starts a controller script in a Python that has SOWL-MPC.

Webots runs controllers with whichever Python its preferences name, so this file keeps to the standard
library and to Python 3.7.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

PROJECT = Path(__file__).resolve().parents[1]
POINTER = PROJECT / "controllers" / "python.txt"  # `sowl world` writes its interpreter's path here
NEEDED = ("sowl_lib", "casadi", "pydantic")
SWITCHED = "SOWL_SWITCHED_PYTHON"


def start(main: Callable[[], None]) -> None:
    """Run `main`, which imports sowl_lib itself. An error of ours ends it with one line."""
    if not all(find_spec(module) for module in NEEDED):
        _switch_python()
    from sowl_lib.errors import SowlError

    try:
        main()
    except SowlError as error:
        print(f"sowl: {error}", file=sys.stderr)
        sys.exit(error.exit_code)


def _switch_python() -> NoReturn:
    # Only under Webots: under ROS 2 the project's environment would lack rclpy.
    under_webots = "WEBOTS_ROBOT_NAME" in os.environ or "WEBOTS_CONTROLLER_URL" in os.environ
    python = _project_python() if under_webots and SWITCHED not in os.environ else None
    if python is None:
        sys.exit(f"sowl: {sys.executable} does not have SOWL-MPC. {_remedy(under_webots)}")
    os.environ[SWITCHED] = "1"
    command = [str(python), "-u", *sys.argv]
    if os.name == "nt":  # exec would end the process that Webots watches
        sys.exit(subprocess.call(command))
    os.execv(python, command)


def _project_python() -> Path | None:
    named = [Path(POINTER.read_text(encoding="utf-8").strip())] if POINTER.is_file() else []
    candidates = [*named, PROJECT / ".venv/bin/python", PROJECT / ".venv/Scripts/python.exe"]
    return next((path for path in candidates if path.is_file()), None)


def _remedy(under_webots: bool) -> str:
    is_checkout = (PROJECT / "pyproject.toml").is_file()
    if not under_webots:
        package = f'-e "{PROJECT}"' if is_checkout else "<the SOWL-MPC wheel or checkout>"
        return f"Run: {sys.executable} -m pip install {package}"
    if "SNAP" in os.environ:
        return "The Webots snap cannot use another Python; install Webots from its .deb or tarball."
    if is_checkout:
        return f'Run `make setup` in "{PROJECT}", then reset the simulation.'
    return f'Put the path of a Python that has it in "{POINTER}", then reset the simulation.'
