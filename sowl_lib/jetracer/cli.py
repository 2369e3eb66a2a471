"""`sowl-jetracer`, the command on the car. It uses argparse, so that the car needs no more packages."""

import argparse
import sys
from pathlib import Path

from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import make_folder
from sowl_lib.jetracer.calibration import I2C, load_calibration, read_section
from sowl_lib.jetracer.pca9685 import PCA9685
from sowl_lib.jetracer.watchdog import START_AGAIN, GuardedOutput, run_guarded
from sowl_lib.jetracer.wizard import MIDDLE, Wizard
from sowl_lib.ros_io.availability import require_ros
from sowl_lib.ros_io.parameters import split_ros_arguments


def main() -> None:
    words, ros_arguments = split_ros_arguments(sys.argv[1:])
    options = _parser().parse_args(words)
    try:
        sys.exit(_run(options, ros_arguments) if options.command == "run" else _calibrate(options))
    except SowlError as error:
        print(f"sowl-jetracer: {error}", file=sys.stderr)
        sys.exit(error.exit_code)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sowl-jetracer", description="Drive a JetRacer Pro from ROS 2.")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="start the node and its watchdog", epilog="--ros-args may follow.")
    run.add_argument("calibration", type=Path, help="this car's calibration file")
    run.add_argument("--car", default="ego", help="its name in the scenario (default: ego)")
    calibrate = commands.add_parser("calibrate", help="make a calibration file, step by step")
    calibrate.add_argument("calibration", type=Path, help="the file to write")
    for name, value in vars(I2C()).items():
        flag = "--" + name.replace("_", "-")
        calibrate.add_argument(flag, type=integer, default=value, help=f"default: {value}")
    return parser


def integer(text: str) -> int:
    """Decimal, or hexadecimal with 0x. argparse shows this name in its errors."""
    return int(text, 0)


def _run(options: argparse.Namespace, ros_arguments: list[str]) -> int:
    calibration = load_calibration(options.calibration)

    def work(output: GuardedOutput) -> None:
        require_ros()  # after the fork: DDS starts threads, and the watchdog is better without
        from sowl_lib.jetracer.node import run_node

        if run_node(output, calibration, options.car, ros_arguments):
            sys.exit(START_AGAIN)

    chip = PCA9685(calibration.i2c.bus, calibration.i2c.address)
    while (code := run_guarded(chip, calibration.neutral, work)) == START_AGAIN:
        pass
    return code


def _calibrate(options: argparse.Namespace) -> int:
    i2c = read_section("i2c", I2C, {name: getattr(options, name) for name in vars(I2C())})
    if options.calibration.is_dir():
        raise SowlError(f"{options.calibration} is a folder; give the path of a file to write")
    make_folder(options.calibration.parent)
    chip = PCA9685(i2c.bus, i2c.address)
    return run_guarded(
        chip, i2c.channels(MIDDLE, MIDDLE), lambda out: Wizard(out, i2c).run(options.calibration)
    )
