"""Finds the platform that started this script."""

import os
from typing import Literal

from sowl_lib.platforms.interface import Platform


def connect(role: Literal["ego", "world"]) -> Platform:
    """Webots if it started this process or was named to it; otherwise ROS 2."""
    if "WEBOTS_ROBOT_NAME" in os.environ or "WEBOTS_CONTROLLER_URL" in os.environ:
        from sowl_lib.platforms.webots import car as webots

        return webots.connect(role)
    from sowl_lib.platforms.ros2 import car as ros2

    return ros2.connect(role)
