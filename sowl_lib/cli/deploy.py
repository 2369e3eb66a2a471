"""`sowl deploy`: put the on-board part on a car and start it."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from sowl_lib.cli.output import print_note


def deploy(
    host: Annotated[str, typer.Option(metavar="[USER@]HOST", help="The car, as ssh knows it.")],
    car: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Its name in the scenario. Default: ego, with a warning."),
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this calibration instead of the one on the car.")
    ] = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Run the guided calibration even if the car has one.")
    ] = False,
    params: Annotated[Path | None, typer.Option(metavar="FILE", help="The lab's ROS parameter file.")] = None,
    i2c_bus: Annotated[
        int | None, typer.Option(min=0, max=255, metavar="N", help="Default: the calibration file's, or 1.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print each command and run none.")] = False,
) -> None:
    """Copy the on-board node to a JetRacer, build its container there, and start it."""
    from sowl_lib.jetracer.deployment import plan_deployment

    steps = plan_deployment(
        host, "ego" if car is None else car, calibration, calibrate, params, i2c_bus, os.environ
    )
    if car is None:
        print_note(
            f"warning: {host} will be named ego. No car arms while two have one name, so give each of the "
            "others its own, as in CAR=world or --car world."
        )
    for step in steps:
        print(f"# {step.purpose}\n{shlex.join(step.command)}", flush=True)
        if not dry_run:
            step.run()
