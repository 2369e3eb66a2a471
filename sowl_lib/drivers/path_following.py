"""The paper's path-following law for the world car, and its mapping to Ackermann commands."""

import math

from sowl_lib.drivers.interface import Command
from sowl_lib.geometry import Array
from sowl_lib.scenario.sections import CarSettings, VehicleSettings
from sowl_lib.track import Track
from sowl_lib.track.profile import SpeedProfile

LOOKAHEAD = 0.3  # m: the paper's delta, and the second entry of its Delta
GAINS = (2.0, 1.0)  # the paper's K, along and across


class PathFollowingLaw:
    """pi(z) = Delta^-1 (K tanh(e - delta) + R^T p_ref'), aimed LOOKAHEAD past the car's projection."""

    def __init__(self, track: Track, car: CarSettings) -> None:
        self.track = track.reversed() if car.policy == "oncoming" else track
        self._profile = SpeedProfile(self.track, car.max_speed, car.lateral_acceleration, car.acceleration)

    def inputs(self, pose: Array, s: float, offset: float = 0.0, pace: float = 1.0) -> tuple[float, float]:
        """Speed and yaw rate at `pose`, which projects to `s`, for a line `offset` metres to the left."""
        x, y, yaw = pose.tolist()
        aim_x, aim_y, heading = self.track.sample(s + LOOKAHEAD)[:3].tolist()
        dx, dy = aim_x - offset * math.sin(heading) - x, aim_y + offset * math.cos(heading) - y
        along, across = math.cos(yaw) * dx + math.sin(yaw) * dy, math.cos(yaw) * dy - math.sin(yaw) * dx
        rate = pace * float(self._profile.speed(s + LOOKAHEAD))
        speed = GAINS[0] * math.tanh(along - LOOKAHEAD) + rate * math.cos(heading - yaw)
        return speed, (GAINS[1] * math.tanh(across) + rate * math.sin(heading - yaw)) / LOOKAHEAD


def ackermann(speed: float, yaw_rate: float, vehicle: VehicleSettings) -> Command:
    """The bicycle's command for a unicycle's inputs, within the car's limits."""
    # A car cannot turn on the spot as a unicycle can: asked to, it creeps forward on its lock.
    speed = max(speed, min(abs(yaw_rate) * vehicle.min_turn_radius, 0.3))
    steering = math.atan2(vehicle.wheelbase * yaw_rate, speed) if speed > 0 else 0.0
    return Command(
        min(speed, vehicle.max_speed), min(max(steering, -vehicle.max_steering), vehicle.max_steering)
    )
