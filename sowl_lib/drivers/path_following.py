"""How a world car holds its line: by the paper's law if it is ideal, and else by one that allows for slip."""

import math
from typing import NamedTuple

import numpy as np

from sowl_lib.drivers.interface import Command
from sowl_lib.geometry import Array
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.sections import VehicleSettings
from sowl_lib.scenario.starts import path_of
from sowl_lib.track import Track
from sowl_lib.track.profile import SpeedProfile

LOOKAHEAD = 0.3  # m: the paper's delta, and the second entry of its Delta
GAINS = (2.0, 1.0)  # the paper's K, along and across

BANDWIDTH, DAMPING = 2.8, 0.9  # rad/s, of the way back to the line
SHORTEST_RETURN = 2.2  # wheelbases; at a crawl the way back is a distance and not a time
STEEPEST_RETURN = 0.7  # rad


class Handling(NamedTuple):
    """What the driver of a kind of car knows of it."""

    front_slip: float  # rad of slip angle at a side force that equals `simulator.grip`, if tyres were linear
    rear_slip: float
    load_transfer: float  # share of an axle's load that 1 m/s² moves
    cornering: float  # share of `simulator.grip` that it uses in bends at a `pace`
    lengthways: float  # m/s² that it uses to speed up and slow down at a `pace`


HANDLING = {
    "ideal": Handling(0.0, 0.0, 0.0, 0.75, 3.0),
    "jetracer": Handling(0.18, 0.105, 0.0, 0.5, 0.9),
    "f1tenth": Handling(0.212, 0.183, 0.046, 0.72, 4.0),
}


class Steering:
    """Feedforward of the path's curvature, with understeer and sideslip, and feedback on the errors."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        self._vehicle, physics = scenario.vehicle_of(name), scenario.physics_of(name)
        self._handling, self._grip = HANDLING[self._vehicle.kind], physics.grip
        self._lag, self._gain = physics.steering_lag + scenario.dt, physics.turn_gain

    def turn(
        self, path: Track, pose: Array, s: float, speed: float, offset: float = 0.0, drift: float = 0.0
    ) -> float:
        """The curvature to drive, for a line `offset` m left of `path` that moves left at `drift` m/s."""
        x, y, yaw = pose.tolist()
        slip = self._handling.rear_slip / self._grip * speed * speed  # rad for each 1/m of curvature
        here, ahead = path.sample([s, s + speed * self._lag + slip]).tolist()
        error = math.cos(here[2]) * (y - here[1]) - math.sin(here[2]) * (x - here[0]) - offset
        now, coming = (bend / max(1.0 - bend * offset, 0.3) for bend in (here[3], ahead[3]))
        reach = max(speed / BANDWIDTH, SHORTEST_RETURN * self._vehicle.wheelbase)
        error += drift * (
            self._lag + 1 / (2 * DAMPING * BANDWIDTH)
        )  # it turns this late, and would overshoot
        approach = math.atan(drift / max(speed, 0.1) - error / (2 * DAMPING * reach))
        wanted = here[2] + slip * now + min(max(approach, -STEEPEST_RETURN), STEEPEST_RETURN)
        most = 0.9 * self._grip / max(speed * speed, 1e-3)
        return min(max(coming + 2 * DAMPING / reach * math.remainder(wanted - yaw, math.tau), -most), most)

    def angle(self, curvature: float, speed: float, acceleration: float) -> float:
        """The steering angle that holds this curvature. Braking loads the front, and so takes less of it."""
        handling, wheelbase = self._handling, self._vehicle.wheelbase
        moved = min(max(handling.load_transfer * acceleration, -0.5), 0.5)
        understeer = (handling.front_slip / (1 - moved) - handling.rear_slip / (1 + moved)) / self._grip
        angle = math.atan(
            max(wheelbase + understeer * speed * speed, 0.2 * wheelbase) * curvature / self._gain
        )
        right, left = self._vehicle.steering_range
        return min(max(angle, right), left)


class OwnMotion:
    """A car's own speed and acceleration, from its poses."""

    def __init__(self) -> None:
        self.speed = self.acceleration = 0.0
        self._last: tuple[float, float, float] | None = None

    def update(self, time: float, pose: Array, fastest: float) -> None:
        x, y = float(pose[0]), float(pose[1])
        if self._last is not None and (seconds := time - self._last[0]) > 1e-6:
            speed = math.hypot(x - self._last[1], y - self._last[2]) / seconds
            if speed < 1.5 * fastest:  # or it was picked up
                self.acceleration += 0.6 * ((speed - self.speed) / seconds - self.acceleration)
                self.speed = speed
        self._last = time, x, y


class PathFollowingLaw:
    """pi(z) = Delta^-1 (K tanh(e - delta) + R^T p_ref'), aimed LOOKAHEAD past the car's projection."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        path, self._vehicle = path_of(scenario, name), scenario.vehicle_of(name)
        self.track = path.reversed() if scenario.cars[name].policy == "oncoming" else path
        self.profile = _profile(scenario, name, self.track)

    def inputs(
        self, pose: Array, s: float, offset: float = 0.0, pace: float = 1.0, drift: float = 0.0
    ) -> tuple[float, float]:
        """Speed and yaw rate at `pose`, which projects to `s`, for a line `offset` metres to the left."""
        x, y, yaw = pose.tolist()
        aim_x, aim_y, heading = self.track.sample(s + LOOKAHEAD)[:3].tolist()
        dx, dy = aim_x - offset * math.sin(heading) - x, aim_y + offset * math.cos(heading) - y
        along, across = math.cos(yaw) * dx + math.sin(yaw) * dy, math.cos(yaw) * dy - math.sin(yaw) * dx
        rate = pace * float(self.profile.speed(s + LOOKAHEAD))
        speed = GAINS[0] * math.tanh(along - LOOKAHEAD) + rate * math.cos(heading - yaw)
        return speed, (GAINS[1] * math.tanh(across) + rate * math.sin(heading - yaw) + drift) / LOOKAHEAD

    def command(
        self,
        pose: Array,
        s: float,
        motion: OwnMotion,
        offset: float,
        drift: float,
        pace: float,
        most: float,
    ) -> Command:
        """As `inputs`, for a car with this `motion` that may ask for at `most` this speed."""
        if most == 0:
            return Command(0.0, 0.0)
        command = ackermann(*self.inputs(pose, s, offset, pace, drift), self._vehicle)
        return Command(min(command.speed, most), command.steering)


class SlipAwareLaw(PathFollowingLaw):
    """The paper's law looks 0.3 m ahead, which is 50 ms at 6 m/s, and takes a car to go where it points."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__(scenario, name)
        self._steering, self._own_offset = Steering(scenario, name), scenario.cars[name].offset
        self._speed_lag = scenario.physics_of(name).speed_lag

    def inputs(
        self, pose: Array, s: float, offset: float = 0.0, pace: float = 1.0, drift: float = 0.0
    ) -> tuple[float, float]:
        speed = pace * float(self.profile.speed(s))
        return speed, speed * self._steering.turn(self.track, pose, s, speed, offset, drift)

    def command(
        self,
        pose: Array,
        s: float,
        motion: OwnMotion,
        offset: float,
        drift: float,
        pace: float,
        most: float,
    ) -> Command:
        if most == 0 and motion.speed < 0.05:
            return Command(0.0, 0.0)
        if offset != self._own_offset:  # a swerve ends at the road's edge, which a race line all but touches
            right, left = (
                float(side) - self._vehicle.width for side in self.track.widths(s + 0.5 * motion.speed)
            )
            kept = min(max(offset, min(-right, self._own_offset)), max(left, self._own_offset))
            offset, drift = kept, drift * (kept == offset)
        speed = pace * float(self.profile.speed(s + self._speed_lag * motion.speed))
        curvature = self._steering.turn(self.track, pose, s, motion.speed, offset, drift)
        steering = self._steering.angle(curvature, motion.speed, motion.acceleration)
        return Command(min(speed, most, self._vehicle.max_speed), steering)


def make_law(scenario: Scenario, name: str) -> PathFollowingLaw:
    on_centre_line = path_of(scenario, name) is scenario.build_track()
    as_in_paper = scenario.vehicle_of(name).kind == "ideal" and scenario.cars[name].pace is None
    return (PathFollowingLaw if as_in_paper and on_centre_line else SlipAwareLaw)(scenario, name)


def _profile(scenario: Scenario, name: str, path: Track) -> SpeedProfile:
    """By the car's own limits, or else its `pace` times the ego's speed there, as far as its tyres allow."""
    car, line = scenario.cars[name], scenario.build_line()
    if car.pace is None:
        return SpeedProfile(path, car.max_speed, car.lateral_acceleration, car.acceleration)
    arcs = path.spacing * np.arange(len(path.table))
    if car.policy == "oncoming":
        arcs = path_of(scenario, name).project(path.pose(0.0)[:2]) - arcs
    speeds = None if line is None else line.speed(arcs if car.line == "race" else line.beside(arcs))
    reference = scenario.ego.cruise if speeds is None else np.minimum(speeds, scenario.ego.cruise)
    handling = HANDLING[scenario.vehicle_of(name).kind]
    sideways = handling.cornering * scenario.physics_of(name).grip
    return SpeedProfile(path, car.pace * reference, sideways, handling.lengthways)


def ackermann(speed: float, yaw_rate: float, vehicle: VehicleSettings) -> Command:
    """The bicycle's command for a unicycle's inputs, within the car's limits."""
    # A car cannot turn on the spot as a unicycle can: asked to, it creeps forward on its lock.
    speed = max(speed, min(abs(yaw_rate) * vehicle.min_turn_radius, 0.3))
    steering = math.atan2(vehicle.wheelbase * yaw_rate, speed) if speed > 0 else 0.0
    return Command(
        min(speed, vehicle.max_speed), min(max(steering, -vehicle.max_steering), vehicle.max_steering)
    )
