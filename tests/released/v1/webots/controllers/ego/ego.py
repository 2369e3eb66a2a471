"""The ego car: it forecasts the other cars and passes them. Runs under Webots and under ROS 2."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from bootstrap import start


def main() -> None:
    from sowl_lib.drivers import make_driver
    from sowl_lib.platforms.connect import connect
    from sowl_lib.platforms.loop import drive

    with connect("ego") as platform:
        drive(platform, make_driver)


if __name__ == "__main__":
    start(main)
