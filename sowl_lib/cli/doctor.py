"""`sowl doctor`: what is installed, and what to do about what is not."""

import os
import platform
import re
import shutil
import sys
from importlib import metadata
from importlib.util import find_spec
from typing import Any

import typer

from sowl_lib.cli import output
from sowl_lib.errors import RunError
from sowl_lib.platforms.webots.installation import RELEASE, find_webots, has_display, webots_version

DISTRIBUTION = "sowl-mpc"
REQUIREMENT = re.compile(r"""([\w.-]+)(?:.*extra == ['"]([\w-]+)['"])?""")


def doctor(as_json: output.JsonOption = False) -> None:
    """Report Python, packages, Webots, Xvfb and ROS 2. Exits 1 only if a required package is missing."""
    groups = _requirements()
    packages = groups.pop(None, {})
    groups.pop("dev", None)
    report = {
        "version": _version(DISTRIBUTION),
        "python": {"version": platform.python_version(), "executable": sys.executable},
        "packages": packages,
        "extras": groups,
        "webots": _webots(),
        "display": has_display(),
        "xvfb": shutil.which("xvfb-run"),
        "ros2": {
            "distribution": os.environ.get("ROS_DISTRO"),
            "rclpy": find_spec("rclpy") is not None,
            "ackermann_msgs": find_spec("ackermann_msgs") is not None,
        },
    }
    if as_json:
        output.print_json(report)
    else:
        output.print_table(f"SOWL-MPC {report['version'] or '(not installed)'}", _rows(report))
    if None in packages.values():
        raise typer.Exit(1)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _requirements() -> dict[str | None, dict[str, str | None]]:
    """Installed versions of what SOWL-MPC asks for, by extra; None stands for the core."""
    groups: dict[str | None, dict[str, str | None]] = {}
    for requirement in (_version(DISTRIBUTION) and metadata.requires(DISTRIBUTION)) or ():
        if match := REQUIREMENT.match(requirement):
            groups.setdefault(match[2], {})[match[1]] = _version(match[1])
    return groups


def _webots() -> dict[str, str | None]:
    try:
        program = find_webots()
    except RunError as error:
        return {"program": None, "version": None, "problem": str(error)}
    version = webots_version(program)
    problem = f"the worlds are written for {RELEASE}" if version is not None and version < RELEASE else None
    return {"program": str(program), "version": version, "problem": problem}


def _rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    def listed(versions: dict[str, str | None], remedy: str) -> str:
        text = ", ".join(f"{name} {version or 'missing'}" for name, version in versions.items())
        return f"{text}; in the checkout, run: {remedy}" if None in versions.values() else text

    python, webots, ros = report["python"], report["webots"], report["ros2"]
    found = webots["program"] and f"{webots['version'] or 'version unknown'} at {webots['program']}"
    no_xvfb = "not found, and not needed: there is a display"
    if not report["display"]:
        no_xvfb = "not found; with no display, Webots needs it: sudo apt install xvfb xauth"
    ros_text = "rclpy not found; for real cars, source ROS 2 Jazzy and use its Python"
    if ros["rclpy"]:
        messages = "with" if ros["ackermann_msgs"] else "without"
        ros_text = f"{ros['distribution'] or 'rclpy'}, {messages} ackermann_msgs"
    return [
        ("Python", f"{python['version']} at {python['executable']}"),
        ("packages", listed(report["packages"], "pip install .")),
        *(
            (f"[{name}]", listed(extra, f'pip install ".[{name}]"'))
            for name, extra in report["extras"].items()
        ),
        ("Webots", "; ".join(filter(None, [found, webots["problem"]]))),
        ("Xvfb", report["xvfb"] or no_xvfb),
        ("ROS 2", ros_text),
    ]
