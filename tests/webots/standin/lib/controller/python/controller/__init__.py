"""The stand-in's `controller` package: a part of Webots R2025a's Python API, and nothing else.

Misuse that Webots would only print a line about raises an exception here.
"""

from controller.robot import Robot
from controller.supervisor import Supervisor

__all__ = ["Robot", "Supervisor"]
