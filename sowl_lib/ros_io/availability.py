"""A clear message in place of an ImportError where ROS 2 is missing."""

from importlib import import_module
from types import ModuleType

from sowl_lib.errors import RunError

_SOURCE = "install ROS 2 Jazzy and run `source /opt/ros/jazzy/setup.bash` first"


def require_ros(module: str = "rclpy.node", remedy: str = _SOURCE) -> ModuleType:
    """Import a ROS 2 module, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        if error.name == "yaml":  # rclpy needs it, and a virtual environment hides the system's
            remedy = "run `pip install pyyaml` in this environment"
        reason = str(error).partition("\n")[0]
        raise RunError(f"ROS 2 is not usable here ({reason}); {remedy}") from error
