"""Corridors as the planner needs them: the stretches of its own road that they close, now and later."""

import math

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.guard.corridor import Corridor, Lane
from sowl_lib.planning.guard.way_out import time_to_cover
from sowl_lib.planning.own_car.model import stopping_distance, stopping_time
from sowl_lib.planning.own_car.observer import Observer
from sowl_lib.planning.zone import OPEN
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.sections import GuardSettings

WIDE = 1e3  # m: a zone that no offset avoids
_SHARES = np.linspace(0.0, 1.0, 32)


class Zones:
    """Each zone is an array with a row of `Zone` for each of `times`."""

    def __init__(self, scenario: Scenario, limits: GuardSettings, observer: Observer, times: Array) -> None:
        self._limits, self._dt, self._observer, self._times = limits, scenario.dt, observer, times
        self._vehicle, self._race, self._cruise = scenario.vehicle, scenario.build_line(), scenario.ego.cruise
        self._half_along = 0.5 * self._vehicle.length + limits.ego_error + tuning.ZONE_BUFFER[0]
        askew = self._vehicle.width + self._vehicle.length * scenario.planner.max_slip
        self._half_across = 0.5 * askew + limits.ego_error + tuning.ZONE_BUFFER[1]
        self._stop = stopping_distance(self._cruise, limits, self._dt)
        self._range = self._cruise * times[-1] + self._stop
        self._crowded = len(scenario.cars) > 1
        self.crossing_ends: list[float] = []  # m ahead, at which the ego has cleared each car's course

    def of(self, corridors: list[Corridor], time: float) -> list[Array]:
        """The nearest first. `time` is when the next command takes effect."""
        self.crossing_ends, zones = [], []
        if corridors:
            observer = self._observer
            track, arcs = observer.reference, observer.arc - 0.5 + (self._range + 1.0) * _SHARES
            rows = track.table.take(np.rint(arcs / track.spacing).astype(np.intp), axis=0, mode="wrap")
            directions = np.exp(1j * rows[:, 2])
            self._road = arcs, rows[:, 0] + 1j * (rows[:, 1] + observer.offset * directions), directions
        for corridor in corridors:
            age = time - corridor.motion.stamp
            zones += [self._alongside(corridor, age), self._across(corridor, age)]
        return sorted((zone for zone in zones if zone is not None), key=lambda zone: zone[0, 0])

    def _alongside(self, corridor: Corridor, age: float) -> Array | None:
        """For a car on the ego's own stretch of road, ahead of it or beside it, in either direction."""
        lane, track, own = corridor.lane, self._observer.reference, self._observer.arc
        if lane is None:
            return None
        same_line = lane.line is track or self._race is None
        arc = lane.arc if same_line or self._race is None else float(self._race.beside(lane.arc))
        gap = math.remainder(arc - own, track.length)
        room = corridor.half_length + self._half_along
        reach = corridor.front(
            age + self._dt + self._limits.ego_delay + stopping_time(self._cruise, self._limits)
        )
        if (
            not -room - corridor.speed * age
            < gap
            < self._range + (corridor.length if corridor.sense < 0 else 0)
        ):
            return None
        inside = max(1.0 - lane.curvature * lane.offset, 0.5)
        moved = corridor.sense * corridor.speed / inside * self._times
        since = corridor.sense * corridor.speed * age
        arcs, offsets = own + gap + moved, np.asarray(lane.mean_offset)
        if not same_line:
            rows = lane.line.sample(lane.arc + moved)
            points = rows[:, :2] + lane.mean_offset * np.column_stack(
                [-np.sin(rows[:, 2]), np.cos(rows[:, 2])]
            )
            arcs, offsets = track.locate(points, arcs, iterations=2)
        zone = np.zeros((len(moved), len(OPEN)))
        if corridor.sense > 0:
            zone[:, 0] = arcs + (corridor.braking_distance - room - corridor.speed * self._dt)
            right, left = corridor.right, corridor.left
        else:
            zone[:, 0] = arcs - (reach + self._half_along)
            right, left = -corridor.left, -corridor.right
        zone[:, 1], zone[:, 4] = arcs + (room + since + 0.5 * self._vehicle.length), -WIDE
        zone[:, 2], zone[:, 3] = offsets + (right - self._half_across), offsets + (left + self._half_across)
        if corridor.sense > 0 and gap > room and corridor.speed < self._cruise:
            self._choose_side(zone, corridor, lane, float(arcs[0]))
        return zone

    def _choose_side(self, zone: Array, corridor: Corridor, lane: Lane, arc: float) -> None:
        """Close a side of a car whose lane ends, or gets too tight, long before the other's; and name a lane.

        A pass lasts longer than a plan, so the planner alone would choose dead ends, or never pull out.
        The lanes run along the car's own line. `arc` is where it is on the ego's.
        """
        track, car, own, pace = lane.line, self._observer.car, self._observer.arc, corridor.speed
        middle = 0.5 * (zone[0, 1] + zone[0, 0]) + lane.arc - arc
        gap = zone[0, 1] - own
        length = min(gap / max(1.0 - pace / self._cruise, 0.1) + self._stop, tuning.PASS_PLANS * self._range)
        arcs = middle + length * _SHARES
        rows = track.table.take((arcs / track.spacing).astype(np.intp), axis=0, mode="wrap")
        sides = [[corridor.right - self._half_across], [corridor.left + self._half_across]]
        offsets = lane.mean_offset + np.array(sides)
        fits = np.abs(offsets) + 0.5 * self._vehicle.width < rows[:, 4:].T
        locks = np.array([[car.curvature(lock) / tuning.LANE_SLACK] for lock in self._vehicle.steering_range])
        sharpest = 1.0 / (tuning.LANE_RADIUS * self._vehicle.length)
        fits &= rows[:, 3] / np.clip(locks, -sharpest, sharpest) < 1.0 - rows[:, 3] * offsets
        right, left = np.logical_and.accumulate(fits, axis=1).sum(axis=1).tolist()
        spare = len(arcs) // 4
        inside = tuning.INSIDE_LINE * (zone[0, 3] - zone[0, 2]) * math.tanh(length * rows[:, 3].mean())
        leaning = self._observer.offset - zone[0, 2:4].mean() + inside
        side = int(left > right if abs(right - left) > spare else leaning > 0)
        near = zone[:, 0] - own - self._cruise * self._times < self._stop
        if (right, left)[side] > spare:
            zone[:, 5] = near * zone[:, 2 + side]
        # From close up both sides are open again, since a second car may be in the chosen lane.
        if abs(right - left) > spare or zone[0, 0] - own > self._stop:
            zone[:, 3 - side] = -WIDE if side else WIDE

    def _across(self, corridor: Corridor, age: float) -> Array | None:
        """For a car whose course crosses the road ahead, if it could get there before the ego is through."""
        arcs, points, directions = self._road
        index, distance = corridor.nearest(points)
        if distance > 0:
            return None
        road = corridor.locate(points, directions, 0.0, 0.0, index)
        steep = np.abs(road.turn.imag[:-1]) > math.sin(tuning.ACROSS_THE_ROAD)
        near = (road.along[:-1] > -corridor.half_length - self._half_across) & (
            road.along[:-1] < corridor.length
        )
        cuts = np.flatnonzero(steep & near & (road.across[:-1] * road.across[1:] <= 0))
        if not len(cuts) or abs(road.across[cuts[0]] - road.across[cuts[0] + 1]) > 2 * (arcs[1] - arcs[0]):
            return None
        cut = cuts[0]
        share = abs(road.across[cut]) / max(abs(road.across[cut] - road.across[cut + 1]), 1e-9)
        arc, along = (values[cut] + share * (values[cut + 1] - values[cut]) for values in (arcs, road.along))
        sin, cos = abs(road.turn[cut].imag), abs(road.turn[cut].real)
        half = (max(corridor.left, -corridor.right) + self._half_across * cos) / sin + self._half_along
        return self._give_way(corridor, age, arc - half, arc + half, along, self._half_across + half * cos)

    def _give_way(
        self, corridor: Corridor, age: float, start: float, end: float, along: float, half_width: float
    ) -> Array | None:
        """The road is closed from `start` to `end`, which the car's course meets `along` metres on."""
        limits, own, speed = self._limits, self._observer.arc, self._observer.states[-1].speed
        self.crossing_ends.append(end - own)
        spare = start - own - stopping_distance(speed, limits, self._dt)
        standing = not corridor.under_way
        if spare < -2 * tuning.ZONE_BUFFER[0] and speed > 2 * limits.creep:
            return None  # too late to stop before it: the ego was found able to get through
        speed = max(speed, limits.creep)
        decides = max(spare, 0.0) / speed
        reaction = max(self._dt + limits.ego_delay - age, 0.0)
        left = max(end - own - tuning.ZONE_BUFFER[0] - speed * (decides + reaction), 0.0)
        hurried = time_to_cover(left, speed, self._vehicle.max_speed, self._observer.car.acceleration)
        exposed = reaction + min(hurried, limits.carry_on) + self._dt
        if corridor.speed * decides + corridor.front(age + exposed) < along - half_width:
            return None
        cleared = along + half_width + corridor.half_length - corridor.braking_distance
        closed = corridor.speed * self._times < cleared
        # A third car may come up from behind and will not yield, so the ego waits at the side of the road.
        aside = corridor.left + self._half_across + tuning.BERTH
        lane = self._crowded * math.copysign(aside, self._observer.offset)
        zone = start, end, -WIDE, WIDE, 0.8 * limits.creep if standing else -WIDE, lane
        return np.where(closed[:, None], zone, OPEN) if closed[0] else None
