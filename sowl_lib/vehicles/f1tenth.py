"""An F1TENTH car with the parameters of its gym (f1tenth/f1tenth_gym).

The model is CommonRoad's single track: linear tyres, whose stiffness follows the load on each axle.
"""

import math

from sowl_lib.geometry import Array
from sowl_lib.scenario.sections import SimulatorSettings, VehicleSettings
from sowl_lib.vehicles.actuators import lag_fraction, substeps, within_limits
from sowl_lib.vehicles.single_track import GRAVITY, SingleTrack

MASS, INERTIA = 3.74, 0.04712  # kg, kg m^2
FRONT_SHARE = 0.15875 / 0.3302  # of the wheelbase that lies ahead of the centre of gravity
HEIGHT = 0.074  # m, of the centre of gravity
STIFFNESS = 4.718, 5.4562  # front and rear: force over load and friction, 1/rad
STEERING_RATE = 3.2  # rad/s
SLOWING_GAIN = 4.0  # the speed loop is this much quicker down than up


class F1Tenth(SingleTrack):
    """As in CommonRoad, `speed` is along the direction of travel, and `sideways` is that times the slip."""

    def __init__(self, vehicle: VehicleSettings, physics: SimulatorSettings, pose: Array) -> None:
        front = FRONT_SHARE * vehicle.wheelbase
        super().__init__(pose, front, vehicle.wheelbase - front, MASS, INERTIA)
        self._vehicle, self._physics = vehicle, physics

    def drive(self, speed: float, steering: float, seconds: float) -> None:
        physics = self._physics
        speed, steering = within_limits(speed, steering, self._vehicle)
        count, h = substeps(seconds)
        up, down = (lag_fraction(h, physics.speed_lag / gain) for gain in (1.0, SLOWING_GAIN))
        steering_share, reach = lag_fraction(h, physics.steering_lag), STEERING_RATE * h
        for _ in range(count):
            error = speed - self.speed
            gain = min(up * error, physics.battery * physics.acceleration * h)
            gain = gain if error > 0 else max(down * error, -physics.braking * h)
            self.step(h, gain / h, min(max(steering_share * (steering - self.steering), -reach), reach) / h)

    def step(self, h: float, acceleration: float, steering_rate: float) -> None:
        """Advance by `h` seconds under CommonRoad's own inputs."""
        before, yaw_rate = self.speed, self.yaw_rate
        slip = self.sideways / before if before > 1e-9 else 0.0
        self.speed = speed = max(before + h * acceleration, 0.0)
        self.steering += h * steering_rate
        per_load = self._physics.grip / GRAVITY * MASS / self._vehicle.wheelbase
        front = per_load * STIFFNESS[0] * max(GRAVITY * self._rear - acceleration * HEIGHT, 0.01)
        rear = per_load * STIFFNESS[1] * max(GRAVITY * self._front + acceleration * HEIGHT, 0.01)
        self.sideways = slip * speed
        self._slide(h, speed, self._physics.turn_gain * self.steering, front, rear)
        slip = 0.5 * (slip + (self.sideways / speed if speed > 1e-9 else 0.0))
        mean = 0.5 * (before + speed)
        self._move(h, mean * math.cos(slip), mean * math.sin(slip), 0.5 * (yaw_rate + self.yaw_rate))
