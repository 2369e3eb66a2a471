"""Whether a real car goes as far as it is told to. If not, it is stuck, or it drives blind."""

import math
from collections import deque

from sowl_lib.ros_io.parameters import COMMAND_TIMEOUT
from sowl_lib.ros_io.tracking import Pose, PoseTracker

HEADWAY = 0.1  # m that count as moving, well above the noise of a pose
SHARE = 0.1  # of the commanded distance, if that is more; a car that speeds up from rest makes a third
ASKED = 0.3  # m that it must have been told to go before it is judged
STUTTER = 4  # commands in a row that come too late, so that the car falls back to neutral between them


class Progress:
    def __init__(self, own: PoseTracker, patience: float) -> None:
        self._own, self._patience = own, patience or math.inf
        self._last: tuple[float, float, Pose] | None = (
            None  # a command's speed, and the pose that it answered
        )
        self._periods: deque[float] = deque([0.0], maxlen=STUTTER)
        # Since the car last made headway: seconds under way, and metres commanded, ahead and to the left.
        self._seconds = self._commanded = self._ahead = self._aside = 0.0

    def note_command(self, speed: float) -> None:
        """Call it once for each command that goes out."""
        pose, time = self._own.pose, self._own.time
        if pose is None:
            return
        if self._last is not None:
            self._periods.append(time - self._last[1])
        if self._last is not None and self._last[0] > 0:
            last_speed, since, (x, y, yaw) = self._last
            self._seconds += time - since
            self._commanded += last_speed * (time - since)
            self._ahead += (pose[0] - x) * math.cos(yaw) + (pose[1] - y) * math.sin(yaw)
            self._aside += (pose[1] - y) * math.cos(yaw) - (pose[0] - x) * math.sin(yaw)
        self._last = speed, time, pose
        if self._ahead > max(HEADWAY, SHARE * self._commanded):
            self._seconds = self._commanded = self._ahead = self._aside = 0.0

    def hazard(self) -> str | None:
        if self._patience == math.inf:
            return None
        if min(self._periods) > COMMAND_TIMEOUT:
            return f"its steps take {min(self._periods):.2f} s or more; free the workstation's processors"
        if self._ahead < -2 * HEADWAY or abs(self._aside) > 3 * HEADWAY:
            return "it does not move the way it points; check the yaw of marker_offset and the calibration"
        if self._seconds > self._patience and self._commanded > ASKED:
            return (
                f"it does not move, though told to go {self._commanded:.1f} m: it is blocked, switched off "
                "or out of reach, or its pose is stuck or comes late"
            )
        return None
