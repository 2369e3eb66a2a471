"""Where a real car may be: inside the arena, with room to stop, and touching no other. No ROS in here."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from sowl_lib.jetracer.speed import Speedometer
from sowl_lib.platforms.ros2.lab import arena_of
from sowl_lib.ros_io.tracking import ROLLING, PoseTracker, dead_reckon
from sowl_lib.scenario import Scenario
from sowl_lib.vehicles.outline import gap

TOUCHING = 0.01  # m between outlines; real bodies never overlap, and their sizes are not exact
TOGETHER = 0.025  # s between two poses that are compared; a stale one would put a car where it no longer is
REMEMBERED = 0.5  # s for which a touch counts, since the cars may bounce apart between two steps


def stopping_distance(scenario: Scenario, speed: float) -> float:
    """Metres from a command of zero to rest, slowing by `ego_braking + ego_drag * speed` after a delay."""
    braking, drag = scenario.guard.ego_braking, max(scenario.guard.ego_drag, 1e-4)
    rolled = speed / drag - braking / drag**2 * math.log1p(drag * speed / braking)
    return speed * scenario.guard.ego_delay + rolled


def place_on_track(scenario: Scenario, pose: Sequence[float]) -> tuple[float, float, bool]:
    """Arc length and left offset in metres, and whether that is on the road."""
    track = scenario.build_track()
    s, offset = map(float, track.locate(np.array(pose[:2]), track.project(pose), iterations=1))
    right, left = track.widths(s)
    return s % track.length, offset, bool(-right <= offset <= left)


class Floor:
    def __init__(self, scenario: Scenario, car: str, trackers: Mapping[str, PoseTracker]) -> None:
        self._scenario, self._car, self._trackers = scenario, car, trackers
        self._arena, self._speedometer = arena_of(scenario), Speedometer()
        self._touched, self._touched_at = "", -math.inf
        others = [name for name in trackers if name != car]
        for name, tracker in trackers.items():
            tracker.on_pose = partial(self._feel, others if name == car else [name])

    def hazard(self, now: float) -> str | None:
        own = self._trackers[self._car]
        if own.pose is None:
            return None
        if now - self._touched_at < REMEMBERED:
            return f"contact with car {self._touched}"
        if not self._inside(own.pose):
            return f"outside the arena, at ({own.pose[0]:.2f}, {own.pose[1]:.2f}) m"
        # On the road it is about to turn. Off it, waiting for the arena's edge would be too late to stop.
        speed = self._speedometer.measure(now, own.time, own.pose) or 0.0
        if speed > ROLLING:
            rest = dead_reckon(own.pose, stopping_distance(self._scenario, speed), 0.0)
            if not self._inside(rest) and not place_on_track(self._scenario, own.pose)[2]:
                return "off the road, and about to roll outside the arena"
        return None

    def _inside(self, pose: Sequence[float]) -> bool:
        x_min, x_max, y_min, y_max = self._arena
        return x_min <= pose[0] <= x_max and y_min <= pose[1] <= y_max

    def _feel(self, others: Sequence[str]) -> None:
        own, body = self._trackers[self._car], self._scenario.vehicle_of(self._car)
        for name in others:
            other, other_body = self._trackers[name], self._scenario.vehicle_of(name)
            if own.pose is None or other.pose is None or abs(own.time - other.time) > TOGETHER:
                continue
            near = math.dist(own.pose[:2], other.pose[:2]) < 1.5 * (body.length + other_body.length)
            if near and gap(own.pose, body, other.pose, other_body) < TOUCHING:
                self._touched, self._touched_at = name, own.time
