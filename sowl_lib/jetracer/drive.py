"""When the on-board node obeys a command, and with which pulses. No ROS and no hardware in here."""

import math

from sowl_lib.jetracer.calibration import Calibration
from sowl_lib.jetracer.speed import PERIOD, SpeedController
from sowl_lib.ros_io.parameters import COMMAND_TIMEOUT

ESC_ARMING = 2.0  # s of neutral that a speed controller wants before it takes throttle
LONG_GAP = 0.5  # s without a command, after which the car must not resume by itself
BRAKING = 3.0  # s after driving in which it may brake; later a rolling car is in someone's hands


class Drive:
    def __init__(self, calibration: Calibration, now: float) -> None:
        self.state = "starting"
        self.latched_by: str | None = None
        self.obeys = False  # only after a command of zero, so that it cannot lurch into a stream of others
        self._calibration, self._ready_at = calibration, now + ESC_ARMING
        self._speed_controller = SpeedController(calibration.throttle, calibration.feedback)
        self._speed = self._steering = 0.0
        self._commanded_at = self._driven_at = -math.inf

    def command(self, speed: float, steering: float, time: float) -> None:
        self._mind_the_gap(time)
        if not (math.isfinite(speed) and math.isfinite(steering)):
            speed = steering = 0.0
        elif speed == 0 and time >= self._ready_at and not self.latched_by:
            self.obeys = True
        self._speed, self._steering, self._commanded_at = speed, steering, time

    def emergency_stop(self, reason: str = "emergency stop") -> None:
        self.latched_by, self.obeys = self.latched_by or reason, False

    def reset(self) -> None:
        self.latched_by = None

    def pulses(self, now: float, measured_speed: float | None, veto: str | None = None) -> dict[int, float]:
        """Microseconds by channel for this period. `state` then says why. A `veto` is a reason to stand."""
        self._mind_the_gap(now)
        self.obeys = self.obeys and not veto
        refusal = self.latched_by or veto or self._refusal(now)
        target = 0.0 if refusal else self._speed
        if target > 0:
            self._driven_at = now
        # A controller's last word is a zero, and the car finishes that stop even if nothing follows.
        stopping = self._speed <= 0 and not self.latched_by and now - self._driven_at < BRAKING
        feedback = measured_speed if target > 0 or stopping else None
        throttle = self._speed_controller.pulse(target, feedback, PERIOD, self._steering)
        if refusal:
            self.state = f"neutral: {refusal}"
        else:
            self.state = "ready, without speed feedback" if measured_speed is None else "ready"
        steering = self._calibration.steering.pulse(0.0 if refusal else self._steering)
        return self._calibration.i2c.channels(steering, throttle)

    def _mind_the_gap(self, now: float) -> None:
        if now - self._commanded_at > LONG_GAP:
            self.obeys = False

    def _refusal(self, now: float) -> str | None:
        if now < self._ready_at:
            return "arming the ESC"
        if now - self._commanded_at > COMMAND_TIMEOUT:
            return "no command"
        return None if self.obeys else "waiting for a command of zero speed"
