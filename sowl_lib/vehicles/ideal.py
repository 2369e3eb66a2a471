"""The ideal car: no tyre slip, and a strong brake."""

import math

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.scenario.sections import SimulatorSettings, VehicleSettings
from sowl_lib.vehicles.actuators import lag_fraction, substeps, within_limits


class IdealCar:
    """A bicycle with lagging actuators, bounded acceleration, and a grip limit past which it runs wide."""

    def __init__(self, vehicle: VehicleSettings, physics: SimulatorSettings, pose: Array) -> None:
        self._vehicle, self._physics = vehicle, physics
        self.x, self.y, self.yaw = (float(value) for value in pose)
        self.speed = self.steering = 0.0

    @property
    def pose(self) -> Array:
        return np.array([self.x, self.y, math.remainder(self.yaw, math.tau)])

    def drive(self, speed: float, steering: float, seconds: float) -> None:
        vehicle, physics = self._vehicle, self._physics
        speed, steering = within_limits(speed, steering, vehicle)
        count, h = substeps(seconds)
        most = physics.battery * physics.acceleration
        speed_share, steering_share = (
            lag_fraction(h, physics.speed_lag),
            lag_fraction(h, physics.steering_lag),
        )
        for _ in range(count):
            gain = min(max(speed_share * (speed - self.speed), -physics.braking * h), most * h)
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
