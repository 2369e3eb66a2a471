"""Everywhere that one other car can be while it keeps the stated limits.

It is a strip along the car's course, whose back end brakes as hard as allowed and whose front end speeds up.
Bounding motion along and across apart follows responsibility-sensitive safety (Shalev-Shwartz et al., 2017).
Points and directions are complex numbers.
"""

import math
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.scenario.sections import GuardSettings, VehicleSettings
from sowl_lib.track import Track

_INDICES = np.arange(-1, tuning.COURSE_POINTS - 1)


class Lane(NamedTuple):
    """Where a car is on the centre line or the race line."""

    line: Track
    arc: float
    offset: float  # m to the line's left
    direction: complex  # the line's
    curvature: float
    on_road: bool
    mean_offset: float  # over the last few poses: the planner would steer after the noise in `offset`


class Motion(NamedTuple):
    """A car's body at `stamp`, and its mean velocity over the `window` seconds before, which may be 0."""

    stamp: float
    centre: complex
    heading: complex
    velocity: complex
    window: float
    drove_at: float = -math.inf  # the last stamp at which it was clearly under way


class Located(NamedTuple):
    """Bodies in a corridor's own terms: where their centres are, and how far they reach from there."""

    along: Any
    across: Any
    half_along: Any
    half_across: Any
    turn: Any  # their heading, relative to the course


class Corridor:
    def __init__(
        self, motion: Motion, lane: Lane | None, vehicle: VehicleSettings, limits: GuardSettings, span: float
    ) -> None:
        """With no `lane` the course is straight on. It is laid out for `span` seconds from the stamp."""
        self.motion, self.lane, self._limits, self.span = motion, lane, limits, span
        self.speed, error = abs(motion.velocity), limits.pose_error
        self.under_way = self.speed > limits.creep or motion.stamp - motion.drove_at < tuning.PATIENCE
        assert limits.max_speed is not None
        if motion.window:
            blur = 2 * error / motion.window
            self._slowest = max(self.speed - blur - 0.5 * limits.braking * motion.window, 0.0)
            self._top = max(limits.max_speed, self.speed + blur)
            self._fastest = min(self.speed + blur + 0.5 * limits.acceleration * motion.window, self._top)
        else:
            self._slowest, self._fastest, self._top = 0.0, limits.max_speed, limits.max_speed
        self.braking_distance = 0.5 * self._slowest**2 / limits.braking
        self.half_length = 0.5 * math.hypot(vehicle.length, vehicle.width) + error

        self.sense, turn, drift, bend = 1, 1 + 0j, 0.0, 0.0  # `sense` is -1 against its line
        if lane is not None:
            self.sense = 1 if (motion.heading / lane.direction).real > 0 else -1
            turn, bend = motion.heading / lane.direction, self.sense * lane.curvature
            chord = self.sense * lane.direction * _unit(-0.5 * bend * self.speed * motion.window)
            drift = tuning.SIDEWAYS_SECONDS * (motion.velocity / chord).imag
        self.half_width = 0.5 * (vehicle.width * abs(turn.real) + vehicle.length * abs(turn.imag)) + error
        self.right = min(drift, -limits.swerve) - self.half_width
        self.left = max(drift, limits.swerve) + self.half_width
        self._end = math.inf
        self.length = self.front(span)
        self._lay_out()

    def front(self, seconds: float) -> float:
        """The furthest that its nose can be along the course, this long after the stamp."""
        gaining = min(seconds, (self._top - self._fastest) / self._limits.acceleration)
        gained = self._limits.acceleration * gaining * (seconds - 0.5 * gaining)
        return min(self._fastest * seconds + gained + self.half_length, self._end)

    def back(self, seconds: Any) -> Any:
        """The least far that its tail can be."""
        braking = np.minimum(seconds, self._slowest / self._limits.braking)
        return braking * (self._slowest - 0.5 * self._limits.braking * braking) - self.half_length

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        """For each point the index of the course's nearest, and the least distance of any from the strip."""
        distances = np.abs(points[:, None] - self._points)
        return distances.argmin(axis=1), float(distances.min()) - self._cover

    def locate(self, centres: Any, headings: Any, length: Any, width: float, index: Any) -> Located:
        """Rectangles, given what `nearest` found for their centres."""
        backwards, bend = self._backwards[index], self._bends[index]
        local = (centres - self._points[index]) * backwards
        stretch = 1.0 / np.maximum(1.0 - bend * local.imag, 0.4)  # the inside of a bend is shorter
        ahead = local.real * stretch
        bent = bend * ahead * (np.abs(ahead) < self._cover)  # past its ends, the course goes straight on
        turn = headings * backwards * np.exp(-1j * bent)
        cos, sin = np.abs(turn.real), np.abs(turn.imag)
        half_along = 0.5 * (length * cos + width * sin)
        half_across = 0.5 * (width * cos + length * sin + np.abs(bend) * half_along**2)
        across = local.imag - 0.5 * bent * local.real
        return Located(self._along[index] + ahead, across, half_along * stretch, half_across, turn)

    def place(self, centres: np.ndarray, headings: np.ndarray, vehicle: VehicleSettings) -> Located:
        return self.locate(centres, headings, vehicle.length, vehicle.width, self.nearest(centres)[0])

    def holds(self, car: Located, seconds: Array, slack: float = 0.0) -> np.ndarray:
        """Whether the car, seen these many `seconds` after the stamp, has kept the limits."""
        fronts = np.array([self.front(time) for time in seconds.tolist()])
        beside = np.maximum(self.right - car.across, car.across - self.left) + car.half_across
        beyond = np.maximum(self.back(seconds) - car.along, car.along - fronts) + car.half_along
        return np.maximum(beside, beyond) <= slack + 1e-9

    def behind(
        self, centre: complex, heading: complex, ego: VehicleSettings, lead: float = 0.0
    ) -> "Corridor":
        """This corridor, but ending at the ego if the car trails it.

        It trails if it goes the same way on the same road, with its nose `lead` metres behind the ego's
        centre. What lies before that end still counts, since on a figure of eight it may cross the ego's way.
        """
        distances = np.abs(centre - self._points)
        index = int(distances.argmin())
        if not (index and distances[index] < self._road):
            return self
        backwards = complex(self._backwards[index])
        along = self._along[index] + ((centre - self._points[index]) * backwards).real
        same_way = (heading * backwards).real > math.cos(tuning.ACROSS_THE_ROAD)
        if not (same_way and along > self.half_length + lead):
            return self
        cut = copy(self)
        cut._points, cut._end = self._points[: index + 1], along - 2 * ego.length
        return cut

    def _lay_out(self) -> None:
        lane, spacing = self.lane, 1.25 * self.length / (tuning.COURSE_POINTS - 2)  # spare for inside lanes
        if lane is None:
            self._along, self._bends, self._road = spacing * _INDICES, np.zeros(len(_INDICES)), 0.0
            self._points = self.motion.centre + self._along * self.motion.heading
            self._backwards = np.full(len(_INDICES), self.motion.heading.conjugate())
        else:
            line = lane.line
            stride = math.ceil(spacing / line.spacing)
            spacing, first = stride * line.spacing, round(lane.arc / line.spacing)
            rows = line.table.take(first + self.sense * stride * _INDICES, axis=0, mode="wrap")
            directions = np.exp(1j * rows[:, 2])
            self._points = rows[:, 0] + 1j * (rows[:, 1] + lane.offset * directions)
            self._backwards = self.sense * directions.conj()
            self._bends = self.sense * rows[:, 3] / np.maximum(1.0 - rows[:, 3] * lane.offset, 0.4)
            self._road = float(rows[1, 4] + rows[1, 5])
            chords = np.abs(self._points[1:] - self._points[:-1])
            start = ((self._points[1] - self.motion.centre) * self._backwards[1]).real - chords[0]
            self._along = np.concatenate([[start], chords]).cumsum()
        self._cover = max(self.left, -self.right) + spacing


def _unit(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))
