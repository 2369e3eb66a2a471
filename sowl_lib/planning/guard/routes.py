"""The routes along which a way out is sought: the planner's own path, and lanes along the road."""

import math
from collections.abc import Iterator

import numpy as np

from sowl_lib.planning import tuning
from sowl_lib.planning.guard.watch import Stretch, along_line
from sowl_lib.planning.guard.way_out import Route, WayOut
from sowl_lib.planning.interface import Plan
from sowl_lib.planning.own_car.model import stopping_distance
from sowl_lib.planning.own_car.observer import Observer
from sowl_lib.scenario import Scenario
from sowl_lib.track.spline import HEADING, LEFT, RIGHT

_SHARES = np.linspace(0.0, 1.0, 40)


class Routes:
    def __init__(self, scenario: Scenario, observer: Observer) -> None:
        self._observer, self._track, self._vehicle = observer, observer.reference, scenario.vehicle
        self._inset, self._dt = 0.5 * scenario.vehicle.width + 2 * scenario.guard.ego_error, scenario.dt
        self._limits, self._horizon = scenario.guard, scenario.dt * scenario.planner.horizon
        self._widest = float(self._track.table[:, RIGHT:].max())

    def is_in_lane(self) -> bool:
        """Whether the ego is on the road and pointing along it, so that it can stop there."""
        observer, track = self._observer, self._track
        heading, _, right, left = track.table[
            round(observer.arc / track.spacing) % len(track.table), 2:
        ].tolist()
        state = observer.states[-1]
        aligned = math.cos(state.yaw - state.slip - heading) > math.cos(tuning.ACROSS_THE_ROAD)
        return aligned and -right < observer.offset < left

    def stretch(self, speed: float) -> Stretch:
        """The road that a way out from this speed, or a plan's, can cover."""
        limits, start = self._limits, self._observer.arc - self._vehicle.length
        ahead = stopping_distance(speed, limits, self._dt) + speed * max(limits.carry_on, self._horizon)
        length = ahead + 2 * self._vehicle.length
        return Stretch(self._track, start, length, along_line(self._track, start, length), self._widest)

    def of(self, plan: Plan, speed: float, carry_on: float) -> Iterator[tuple[Route, bool]]:
        """Each long enough to stop on, and whether it is a lane of the guard's own choosing."""
        observer = self._observer
        reach = stopping_distance(speed, self._limits, self._dt) + speed * carry_on
        reach += observer.car.lookahead(0.3 * speed, self._dt)  # the point that it chases nears as it slows
        points = plan.poses[:, 0] + 1j * plan.poses[:, 1]
        if np.isfinite(points).all():
            yield self._extended(points, reach), False
        for offset in (observer.offset, math.inf, -math.inf):
            yield Route(self._lane(observer.arc - self._vehicle.length, offset, 1.5 * reach)), True

    def leaves_road(self, way: WayOut) -> bool:
        travelled = np.abs(np.diff(way.centres, prepend=way.centres[0])).cumsum()
        points = way.centres.view(float).reshape(-1, 2)
        arcs, offsets = self._track.locate(points, self._observer.arc + travelled, iterations=2)
        rows = self._track.sample(arcs)
        askew = np.abs((way.headings * np.exp(-1j * rows[:, HEADING])).imag)
        half = 0.5 * (self._vehicle.width + self._vehicle.length * askew)
        beyond = np.maximum(offsets - rows[:, LEFT], -offsets - rows[:, RIGHT]) + half
        return bool(beyond.max() > max(beyond[0], 0.0))

    def _extended(self, points: np.ndarray, reach: float) -> Route:
        """A plan's path, and on along the road from where it ends."""
        route = Route(points)
        if route.length >= reach:
            return route
        end = complex(points[-1])
        arc = self._track.project((end.real, end.imag), self._observer.arc + route.length)
        x, y, heading = self._track.table[
            round(arc / self._track.spacing) % len(self._track.table), :3
        ].tolist()
        offset = math.cos(heading) * (end.imag - y) - math.sin(heading) * (end.real - x)
        return Route(np.concatenate([points, self._lane(arc, offset, 1.5 * (reach - route.length))[1:]]))

    def _lane(self, start: float, offset: float, length: float) -> np.ndarray:
        indices = np.rint((start + length * _SHARES) / self._track.spacing).astype(np.intp)
        x, y, heading, _, right, left = self._track.table.take(indices, axis=0, mode="wrap").T
        middle = 0.5 * (left - right)
        least, greatest = np.minimum(self._inset - right, middle), np.maximum(left - self._inset, middle)
        return x + 1j * (y + np.minimum(np.maximum(offset, least), greatest) * np.exp(1j * heading))
