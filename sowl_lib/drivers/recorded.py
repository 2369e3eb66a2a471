"""The driver of a `recorded` car where poses cannot be set: in Webots, or in a lab."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sowl_lib.drivers.interface import Command
from sowl_lib.drivers.path_following import OwnMotion, Steering
from sowl_lib.geometry import Array
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.starts import log_start
from sowl_lib.track.line import bare_path

SAMPLE = 0.02  # s
OVERLAP = 20.0  # s of the loop's second round that the path holds too, so that the car is never at its end
CATCH_UP, MOST_CATCH_UP = 1.5, 0.5  # m/s for each metre behind the log, and at most


class Recorded:
    """Follows the log's path, and keeps to its timetable as far as the car can."""

    reacts = False

    def __init__(self, scenario: Scenario, name: str) -> None:
        self._recording, self._vehicle = scenario.build_recording(name), scenario.vehicle_of(name)
        self._steering, self._motion = Steering(scenario, name), OwnMotion()
        self._lag, self._first = scenario.physics_of(name).speed_lag, log_start(scenario, name)
        times = np.arange(0.0, self._recording.end + OVERLAP, SAMPLE)
        poses, step = self._recording.poses(times), 0.5 * self._vehicle.wheelbase
        places = (poses[:, 0] + 1j * poses[:, 1]).tolist()
        kept = [0]
        for index, place in enumerate(places):
            if abs(place - places[kept[-1]]) > step:
                kept.append(index)
        # A track is a loop. Straight ends keep the chord that closes it from bending the part that is driven.
        lead = step * np.arange(1, 21)
        path = np.concatenate(
            [
                places[0] - lead[::-1] * np.exp(1j * poses[0, 2]),
                np.take(places, kept),
                places[kept[-1]] + lead * np.exp(1j * poses[kept[-1], 2]),
            ]
        )
        path = gaussian_filter1d(path, 1.0, mode="nearest")
        self._path = bare_path(np.column_stack([path.real, path.imag]))
        self._arcs = np.append(0.0, np.abs(np.diff(path)).cumsum())[len(lead) : -len(lead)]
        self._times = times[kept]
        self._s, self._clock = self._due(self._first), math.nan

    def step(
        self, time: float, pose: Array, others: Mapping[str, Array], stamps: Mapping[str, float] | None = None
    ) -> Command:
        pose = np.asarray(pose, dtype=float)
        if not np.isfinite(pose).all():
            return Command(0.0, 0.0)
        motion, period = self._motion, self._recording.period
        motion.update(time, pose, self._vehicle.max_speed)
        if math.isnan(self._clock):
            self._clock = self._first - time
        now = time + self._clock
        if period is not None and now > self._recording.end + OVERLAP / 2:
            self._s -= self._due(now) - self._due(now - period)
            self._clock, now = self._clock - period, now - period
        self._s = self._path.project(pose, self._s)
        speed = (self._due(now + self._lag + 0.1) - self._due(now + self._lag - 0.1)) / 0.2
        speed += min(CATCH_UP * (self._due(now) - self._s), MOST_CATCH_UP)
        curvature = self._steering.turn(self._path, pose, self._s, motion.speed)
        steering = self._steering.angle(curvature, motion.speed, motion.acceleration)
        return Command(min(speed, self._vehicle.max_speed) if speed > 0.05 else 0.0, steering)

    def _due(self, time: float) -> float:
        """The arc length at which the logged car was at this time of the log."""
        return float(np.interp(time, self._times, self._arcs))
