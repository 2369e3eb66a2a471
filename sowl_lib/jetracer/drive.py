"""When the on-board node obeys a command, and with which pulses. No ROS and no hardware in here."""

import math

from sowl_lib.jetracer.calibration import Calibration
from sowl_lib.jetracer.speed import PERIOD, SpeedController
from sowl_lib.ros_io.parameters import COMMAND_TIMEOUT

ESC_ARMING = 2.0  # s of neutral that a speed controller wants before it takes throttle


class Drive:
    def __init__(self, calibration: Calibration, now: float) -> None:
        self.state = "starting"
        self._calibration, self._ready_at = calibration, now + ESC_ARMING
        self._speed_controller = SpeedController(calibration.throttle, calibration.feedback)
        self._speed = self._steering = 0.0
        self._commanded_at = -math.inf
        self._latched = False
        self._seen_zero = False  # a node that starts amid a stream of commands must not lurch off

    def command(self, speed: float, steering: float, time: float) -> None:
        if not (math.isfinite(speed) and math.isfinite(steering)):
            speed = steering = 0.0
        elif speed == 0 and time >= self._ready_at and not self._latched:
            self._seen_zero = True
        self._speed, self._steering, self._commanded_at = speed, steering, time

    def emergency_stop(self) -> None:
        self._latched, self._seen_zero = True, False

    def reset(self) -> None:
        self._latched = False

    def pulses(self, now: float, measured_speed: float | None) -> dict[int, float]:
        """Microseconds by channel for this period. `state` then says why."""
        refusal = self._refusal(now)
        target = 0.0 if refusal else self._speed
        throttle = self._speed_controller.pulse(target, measured_speed, PERIOD, self._steering)
        if refusal:
            self.state = f"neutral: {refusal}"
            return self._calibration.neutral
        self.state = "ready, without speed feedback" if measured_speed is None else "ready"
        return self._calibration.i2c.channels(self._calibration.steering.pulse(self._steering), throttle)

    def _refusal(self, now: float) -> str | None:
        if self._latched:
            return "emergency stop"
        if now < self._ready_at:
            return "arming the ESC"
        if now - self._commanded_at > COMMAND_TIMEOUT:
            return "no command"
        return None if self._seen_zero else "waiting for a command of zero speed"
