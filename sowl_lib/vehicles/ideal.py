"""The built-in simulator's car. It is deliberately richer than any planner's model of it."""

import math

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.scenario import Scenario

SUBSTEP = 0.005  # s


def lag_fraction(seconds: float, time_constant: float) -> float:
    """The share of the way to its target that a first-order lag covers in `seconds`."""
    return -math.expm1(-seconds / time_constant) if time_constant > 0 else 1.0


class SimulatedCar:
    """A bicycle with lagging actuators, bounded acceleration, and a grip limit past which it runs wide."""

    def __init__(self, scenario: Scenario, pose: Array) -> None:
        self._vehicle, self._physics = scenario.vehicle, scenario.simulator
        self.x, self.y, self.yaw = (float(value) for value in pose)
        self.speed = self.steering = 0.0

    @property
    def pose(self) -> Array:
        return np.array([self.x, self.y, math.remainder(self.yaw, math.tau)])

    def drive(self, speed: float, steering: float, seconds: float) -> None:
        """Hold a command for `seconds`."""
        vehicle, physics = self._vehicle, self._physics
        speed = min(max(speed, 0.0), vehicle.max_speed)
        steering = min(max(steering, -vehicle.max_steering), vehicle.max_steering)
        substeps = max(1, math.ceil(seconds / SUBSTEP - 1e-9))
        h = seconds / substeps
        speed_share, steering_share = (
            lag_fraction(h, physics.speed_lag),
            lag_fraction(h, physics.steering_lag),
        )
        for _ in range(substeps):
            gain = min(
                max(speed_share * (speed - self.speed), -physics.braking * h), physics.acceleration * h
            )
            swing = steering_share * (steering - self.steering)
            v = self.speed + 0.5 * gain
            yaw_rate = physics.turn_gain * v * math.tan(self.steering + 0.5 * swing) / vehicle.wheelbase
            if abs(v * yaw_rate) > physics.grip:
                yaw_rate = math.copysign(physics.grip / v, yaw_rate)
            heading = self.yaw + 0.5 * h * yaw_rate
            self.x += h * v * math.cos(heading)
            self.y += h * v * math.sin(heading)
            self.yaw += h * yaw_rate
            self.speed += gain
            self.steering += swing
