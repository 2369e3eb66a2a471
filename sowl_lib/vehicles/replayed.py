"""A simulated car that is exactly where a log says."""

import math

from sowl_lib.geometry import Array
from sowl_lib.scenario.recording import Recording


class ReplayedCar:
    """It starts at the log's time `start`, and ignores its commands."""

    def __init__(self, recording: Recording, start: float) -> None:
        self._recording, self._time = recording, start
        self._pose = recording.poses(start)
        self.speed = self.steering = 0.0

    @property
    def pose(self) -> Array:
        return self._pose.copy()

    def drive(self, speed: float, steering: float, seconds: float) -> None:
        self._time = round(self._time + seconds, 9)
        before, self._pose = self._pose, self._recording.poses(self._time)
        self.speed = math.dist(before[:2], self._pose[:2]) / seconds
