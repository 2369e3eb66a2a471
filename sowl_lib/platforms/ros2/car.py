"""Where a car's script enters ROS 2."""

import sys

from sowl_lib.platforms.interface import Platform
from sowl_lib.ros_io.availability import require_ros


def connect(role: str) -> Platform:
    """The platform of the car named `role`, unless the ROS parameter `car` names another."""
    require_ros(
        remedy="start this script from a Webots world, or for real cars install ROS 2 Jazzy and run "
        "`source /opt/ros/jazzy/setup.bash` first"
    )
    from sowl_lib.platforms.ros2.platform import RosPlatform

    return RosPlatform(role, sys.argv[1:])
