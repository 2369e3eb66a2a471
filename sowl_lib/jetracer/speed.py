"""Speed feedback. The car has no wheel sensor, so its speed comes from motion capture."""

import math
from collections import deque

from sowl_lib.jetracer.calibration import Feedback, Throttle
from sowl_lib.ros_io.tracking import ROLLING, Pose

PERIOD = 0.02  # s, one PWM period
WINDOW = 0.08  # s; a millimetre of noise becomes 0.02 m/s, for 0.04 s of delay
MAX_AGE = 0.2  # s; an older pose says little about the speed now
RISE = 800.0  # microseconds a second; a step in the motor's current can brown out the computer
SETTLING = 0.1  # m/s; a larger error is a new target on its way, which the integral must not learn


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
    """The speed map, more throttle in turns, and a PI correction.

    The correction is in microseconds: a JetRacer's map is so flat that a turn costs more than all of it.
    `effort` is the pulse beyond the map's first, where the motor starts to pull.
    """

    def __init__(self, throttle: Throttle, feedback: Feedback) -> None:
        self._throttle, self._gains = throttle, feedback
        self._start = throttle.pulses_us[0]
        self._forward = math.copysign(1.0, throttle.pulses_us[-1] - throttle.neutral_us)
        self._most = abs((throttle.max_us or throttle.pulses_us[-1]) - self._start)
        self._integral = self._effort = 0.0

    def pulse(self, target: float, measured: float | None, dt: float, steering: float = 0.0) -> float:
        """The throttle pulse in microseconds. With no `measured` speed it is the map's alone."""
        throttle, gains, target = self._throttle, self._gains, max(target, 0.0)
        ceiling = min(self._most, self._effort + RISE * dt)
        effort = abs(throttle.pulse(target) - self._start)
        if target == 0 or measured is None:
            self._integral = 0.0
        if measured is not None and gains.limit_us > 0:
            error, turn = target - measured, gains.turn_us * abs(steering) * target
            trim = turn + gains.proportional_us * error + self._integral
            saturated = trim > gains.limit_us or effort + trim > ceiling if error > 0 else effort + trim < 0
            if target > 0 and not saturated:
                self._integral += gains.integral_us * min(max(error, -SETTLING), SETTLING) * dt
                self._integral = min(self._integral, 0.5 * gains.limit_us)  # so a freed car does not leap
            effort += min(trim, gains.limit_us)
        self._effort = min(max(effort, 0.0), ceiling) if target > 0 else 0.0
        if self._effort > 0:
            return self._start + self._forward * self._effort
        # The same pulse that brakes a rolling car reverses a standing one.
        if throttle.brake_us is None or measured is None or measured < max(ROLLING, target) or effort >= 0:
            return throttle.neutral_us
        share = min(-effort / gains.limit_us, 1.0)
        return throttle.neutral_us + share * (throttle.brake_us - throttle.neutral_us)
