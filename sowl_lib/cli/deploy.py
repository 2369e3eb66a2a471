"""`sowl deploy`: put the on-board part on a car and start it."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer


def deploy(
    host: Annotated[str, typer.Option(metavar="[USER@]HOST", help="The car, as ssh knows it.")],
    car: Annotated[str, typer.Option(metavar="NAME", help="Its name in the scenario.")] = "ego",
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

    for step in plan_deployment(host, car, calibration, calibrate, params, i2c_bus, os.environ):
        print(f"# {step.purpose}\n{shlex.join(step.command)}", flush=True)
        if not dry_run:
            step.run()
