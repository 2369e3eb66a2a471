"""Speed feedback. The car has no wheel sensor, so its speed comes from motion capture."""

import math
from collections import deque

from sowl_lib.jetracer.calibration import Feedback, Throttle
from sowl_lib.ros_io.tracking import ROLLING, Pose

WINDOW = 0.08  # s; a millimetre of noise becomes 0.02 m/s, for 0.04 s of delay
MAX_AGE = 0.2  # s; an older pose says little about the speed now


class Speedometer:
    def __init__(self) -> None:
        self._samples: deque[tuple[float, Pose]] = deque()

    def measure(self, now: float, time: float, pose: Pose | None) -> float | None:
        """Speed along the heading, given the last valid `pose` and its `time`. None if it cannot be told."""
        samples = self._samples
        if pose is None or now - time > MAX_AGE:
            samples.clear()
            return None
        if not samples or time > samples[-1][0]:
            samples.append((time, pose))
        while len(samples) > 2 and time - samples[1][0] >= WINDOW:
            samples.popleft()
        then, before = samples[0]
        if time - then < WINDOW / 2:
            return None
        ahead = (pose[0] - before[0]) * math.cos(pose[2]) + (pose[1] - before[1]) * math.sin(pose[2])
        return ahead / (time - then)


class SpeedController:
    """The speed map, with a bounded PI correction to the speed that is looked up in it."""

    def __init__(self, throttle: Throttle, feedback: Feedback) -> None:
        self._throttle, self._gains = throttle, feedback
        self._integral = 0.0

    def pulse(self, target: float, measured: float | None, dt: float) -> float:
        """The throttle pulse in microseconds. With no `measured` speed it is the map's alone."""
        throttle, gains = self._throttle, self._gains
        if target <= 0 or measured is None or gains.limit == 0:
            self._integral = 0.0
            return throttle.pulse(target) if target > 0 else throttle.neutral_us
        error = target - measured
        trim = gains.proportional * error + self._integral
        if abs(trim) < gains.limit or trim * error < 0:  # no wind-up against the limit
            self._integral += gains.integral * error * dt
        demand = target + min(max(trim, -gains.limit), gains.limit)
        if demand > 0:
            return throttle.pulse(demand)
        # The same pulse that brakes a rolling car reverses a standing one.
        if throttle.brake_us is None or measured < ROLLING:
            return throttle.neutral_us
        return throttle.neutral_us - demand / gains.limit * (throttle.brake_us - throttle.neutral_us)
