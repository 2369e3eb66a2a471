"""A car's sensors and drivetrain on Webots' clock."""

import math
from collections import deque

import numpy as np

from sowl_lib.drivers.interface import Command
from sowl_lib.geometry import Array
from sowl_lib.platforms.webots.drivetrain import Drivetrain, make_drivetrain
from sowl_lib.platforms.webots.link import BASIC_STEP, Link
from sowl_lib.scenario import Scenario


class Body:
    def __init__(self, link: Link) -> None:
        self._link, self._gps, self._imu = link, link.sensor("gps"), link.sensor("imu")
        self._drivetrain: Drivetrain | None = None
        self._next_update = 0  # ms
        self._under_way: deque[tuple[int, Command]] = deque()

    def begin(self, scenario: Scenario, name: str, first_command: int) -> None:
        """Stand still until `first_command`, in ms, and straighten wheels that were saved in a bend."""
        self._drivetrain, self._next_update = make_drivetrain(self._link, scenario, name), first_command
        self._drivetrain.wheels.stop()

    def stop(self) -> None:
        if self._drivetrain is not None and not self._link.ended:
            self._drivetrain.wheels.stop()
        self._drivetrain = None
        self._under_way.clear()

    def pose(self) -> Array:
        x, y, _ = self._gps.getValues()
        return np.array([x, y, self._imu.getRollPitchYaw()[2]])

    def command(self, command: Command, delay: float) -> None:
        """It reaches the drivetrain after `delay` seconds, and not before an earlier one."""
        self._under_way.append((self._link.now + BASIC_STEP * round(1000 * delay / BASIC_STEP), command))

    def drive_until(self, time: int) -> None:
        while (drivetrain := self._drivetrain) is not None:
            update = self._next_update if drivetrain.period else time
            if self._under_way and self._under_way[0][0] < min(time, update + 1):
                due, command = self._under_way.popleft()
                self._link.wait_until(due)
                drivetrain.command(command)
            elif drivetrain.period and update < time:
                self._link.wait_until(update)
                pose, (east, north, _) = self.pose(), self._gps.getSpeedVector()
                drivetrain.update(pose, east * math.cos(pose[2]) + north * math.sin(pose[2]))
                self._next_update += drivetrain.period
            else:
                break
        self._link.wait_until(time)
