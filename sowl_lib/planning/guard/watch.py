"""One other car's recent poses, which are all that the guard knows of it."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.guard.corridor import Corridor, Lane, Motion
from sowl_lib.planning.own_car.model import stopping_time
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.sections import GuardSettings
from sowl_lib.track import Odometer, Track

_SHARES = np.linspace(0.0, 1.0, 20)


class Stretch(NamedTuple):
    """The road ahead of the ego, from just behind it."""

    line: Track
    start: float
    length: float
    points: np.ndarray
    half_width: float


def along_line(line: Track, start: float, length: float) -> np.ndarray:
    """Evenly spaced complex points."""
    rows = ((start + length * _SHARES) / line.spacing).astype(np.intp)
    return line.table.take(rows, axis=0, mode="wrap")[:, :2].view(complex)[:, 0]


def stated_limits(scenario: Scenario) -> GuardSettings:
    return scenario.guard.model_copy(update={"max_speed": scenario.guard.max_speed or scenario.ego.cruise})


def span_of(speed: float, limits: GuardSettings, dt: float) -> float:
    """The longest that a way out from this speed takes, and so the time for which the limits must hold."""
    return dt + limits.ego_delay + limits.carry_on + stopping_time(speed, limits)


class Watch:
    def __init__(self, scenario: Scenario, name: str, limits: GuardSettings) -> None:
        self.vehicle, self._limits = scenario.vehicle_of(name), limits
        race = scenario.build_line()
        self._lines = [scenario.build_track(), *([] if race is None else [race.track])]
        self._odometers = [Odometer(line) for line in self._lines]
        self._history: deque[tuple[float, complex]] = deque()
        self.motion = Motion(-math.inf, 0j, 1 + 0j, 0j, 0.0)
        self.far_until = -math.inf  # it cannot matter to the ego before this time
        self._found: tuple[float, Lane | None] = math.nan, None  # the lane, and the stamp that it is of

    def note(self, stamp: float, pose: Array) -> None:
        if stamp == self.motion.stamp:
            return
        x, y, yaw = pose.tolist()
        heading, history = cmath.rect(1.0, yaw), self._history
        centre = complex(x, y) + 0.5 * self.vehicle.wheelbase * heading
        if stamp < self.motion.stamp:
            history.clear()
        history.append((stamp, centre))
        while len(history) > 2 and stamp - history[1][0] > tuning.SPEED_WINDOW - 1e-6:
            history.popleft()
        window, move = stamp - history[0][0], centre - history[0][1]
        if not window or abs(move) > 2 * self.vehicle.max_speed * window + 1.0:  # it was carried
            self._history, window = deque([history[-1]]), 0.0
        velocity = move / window if window else 0j
        drove_at = stamp if abs(velocity) > 2 * self._limits.creep else min(self.motion.drove_at, stamp)
        self.motion = Motion(stamp, centre, heading, velocity, window, drove_at)

    def corridor(self, span: float) -> Corridor:
        return Corridor(self.motion, self._lane(), self.vehicle, self._limits, span)

    def distance_from(self, road: Stretch, span: float) -> float:
        """Metres at least between a stretch of the ego's road and wherever the car can get in `span` seconds.

        It is far cheaper than a corridor, and spares most periods one.
        """
        motion, limits, lane = self.motion, self._limits, self._lane()
        travel = 1.25 * self.top_speed * span + self.vehicle.length
        width = road.half_width + 0.5 * self.vehicle.width + limits.pose_error + limits.swerve
        if lane is None:
            apart = np.abs((motion.centre + motion.heading * travel * _SHARES)[:, None] - road.points)
        else:
            sense = math.copysign(1.0, (motion.heading / lane.direction).real)
            apart = np.abs(along_line(lane.line, lane.arc, sense * travel)[:, None] - road.points)
            width += abs(lane.offset) + tuning.SIDEWAYS_SECONDS * abs(motion.velocity) * self._askew(lane)
            lead = math.remainder(road.start - lane.arc, lane.line.length)
            if sense > 0 and lane.line is road.line and lead > 3 * self.vehicle.length:
                later = lead + road.length * _SHARES - travel * _SHARES[:, None]
                apart[later < 2.5 * width] = 2 * width  # where it only follows the ego along the same road
        blur = 0.5 * (road.length + travel) / (len(_SHARES) - 1)
        return math.sqrt(max(float(apart.min()) ** 2 - blur**2, 0.0)) - width

    @property
    def top_speed(self) -> float:
        motion = self.motion
        blur = 2 * self._limits.pose_error / motion.window if motion.window else 0.0
        return max(self._limits.max_speed or 0.0, abs(motion.velocity) + blur)

    def is_within(self, corridor: Corridor) -> bool:
        """Whether the car's last pose keeps the limits that an earlier one set."""
        motion = self.motion
        there = corridor.place(np.array([motion.centre]), np.array([motion.heading]), self.vehicle)
        seconds = np.array([motion.stamp - corridor.motion.stamp])
        return bool(corridor.holds(there, seconds, self._limits.pose_error)[0])

    def _lane(self) -> Lane | None:
        if self._found[0] != self.motion.stamp:
            (then, before), lane = self._found, self._find_lane()
            if lane is not None and before is not None and lane.line is before.line:
                share = min(abs(self.motion.stamp - then) / tuning.SPEED_WINDOW, 1.0)
                lane = lane._replace(
                    mean_offset=before.mean_offset + share * (lane.offset - before.mean_offset)
                )
            self._found = self.motion.stamp, lane
        return self._found[1]

    def _find_lane(self) -> Lane | None:
        """The race line if the car is on it, else the centre line; None off the road or across it."""
        road, *race = (self._on(*pair) for pair in zip(self._lines, self._odometers, strict=True))
        askew = min(self._askew(road), math.sin(tuning.ACROSS_THE_ROAD))
        for lane in race:
            if abs(lane.offset) < self._limits.swerve and self._askew(lane) < askew:
                return lane
        if road.on_road and askew < math.sin(tuning.ACROSS_THE_ROAD):
            return road
        if abs(self.motion.velocity) > self._limits.creep:  # it may be turning into another part of the road
            self._odometers = [Odometer(line) for line in self._lines]
        return None

    def _askew(self, lane: Lane) -> float:
        """The sine of its angle to a line. A slipping car points inwards, so its travel says more."""
        motion, speed = self.motion, abs(self.motion.velocity)
        if speed * motion.window < self.vehicle.length:
            return abs((motion.heading / lane.direction).imag)
        sense = math.copysign(1.0, (motion.heading / lane.direction).real)
        chord = lane.direction * cmath.rect(1.0, -0.5 * sense * lane.curvature * speed * motion.window)
        return abs((motion.velocity / chord).imag) / speed

    def _on(self, line: Track, odometer: Odometer) -> Lane:
        centre = self.motion.centre
        arc = odometer.update(np.array([centre.real, centre.imag, cmath.phase(self.motion.heading)]))
        x, y, heading, curvature, right, left = line.table[
            round(arc / line.spacing) % len(line.table)
        ].tolist()
        direction = cmath.rect(1.0, heading)
        offset = ((centre - complex(x, y)) / direction).imag
        return Lane(line, arc, offset, direction, curvature, -right < offset < left, offset)
