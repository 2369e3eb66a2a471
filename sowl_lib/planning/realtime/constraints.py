"""The soft constraints on one stage of a plan: other cars, the way out, the road and the tyres' slip."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi as ca

from sowl_lib.planning import tuning
from sowl_lib.planning.own_car.model import State, stopping_distance
from sowl_lib.planning.realtime.obstacles import Body, Capsule
from sowl_lib.planning.realtime.road import Station
from sowl_lib.planning.zone import Zone
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.sections import GuardSettings, PlannerSettings, VehicleSettings

WEIGHTS = {
    "contact": tuning.CONTACT_WEIGHT,
    "road": tuning.ROAD_WEIGHT,
    "margin": tuning.MARGIN_WEIGHT,
    "zone": tuning.ZONE_WEIGHT,
}
Row = tuple[tuple[str, int], Any]  # its group, and its weighted violation


class Design(NamedTuple):
    """All that shapes the problem. Scenarios that agree on it share their CasADi functions."""

    planner: PlannerSettings
    vehicle: VehicleSettings
    guard: GuardSettings
    others: Body
    dt: float
    races: bool  # along a race line

    @classmethod
    def of(cls, scenario: Scenario) -> "Design":
        others, races = Body.of_others(scenario), scenario.track.line is not None
        return cls(scenario.planner, scenario.vehicle, scenario.guard, others, scenario.dt, races)


class Place(NamedTuple):
    """The body's centre, in the world and on the road."""

    x: Any
    y: Any
    arc: Any
    offset: Any
    heading_error: Any
    course_error: Any


class Constraints:
    def __init__(self, design: Design) -> None:
        self._design, self._ego = design, Body.of(design.vehicle)
        self._contact = self._ego.radius + design.others.radius

    def at(
        self, step: int, state: State, place: Place, station: Station, capsules: ca.SX, zones: ca.SX
    ) -> Iterator[Row]:
        """The rows of the stage that ends `step` periods on. Stages share a slack, to keep the QP small."""
        settings, doublings = self._design.planner, math.log2(step)
        fine, coarse = int(1.3 * doublings), int(0.6 * doublings)
        lateness = (step - 1) * self._design.dt / tuning.FADING
        cars = [Capsule(*ca.vertsplit(car)) for car in ca.vertsplit(capsules, len(Capsule._fields))]
        for car in cars:
            yield ("margin", fine), tuning.MARGIN_WEIGHT / (1.0 + lateness**2) * self._margin_lost(place, car)
        yield ("contact", coarse), tuning.CONTACT_WEIGHT * self._overlap(state, place, cars)
        if settings.guard:
            stop = place.arc + stopping_distance(state.speed, self._design.guard, self._design.dt)
            depths = (
                _depth(Zone(*ca.vertsplit(zone)), state, place, station, stop)
                for zone in ca.vertsplit(zones, len(Zone._fields))
            )
            yield ("zone", coarse), tuning.ZONE_WEIGHT / (1.0 + lateness / 3) * ca.mmax(ca.vertcat(*depths))
        if settings.track_limits:
            swing = 0.5 * self._design.vehicle.length * ca.sin(place.heading_error)
            inside = place.offset - 0.5 * (station.least + station.greatest)
            for end in (swing, -swing):  # the edge that the body is nearer to, for its front and its back
                excess = ca.fabs(inside + end) - 0.5 * (station.greatest - station.least)
                yield ("road", coarse), tuning.ROAD_WEIGHT * excess
        if settings.load_transfer:  # braking in a bend can spin such a car, well within its steady grip
            yield ("slip", 0), tuning.SLIP_WEIGHT * (ca.fabs(state.slip) - settings.max_slip)

    def _margin_lost(self, place: Place, car: Capsule) -> Any:
        dx, dy = place.x - car.x, place.y - car.y
        back = (dx * car.tail_x + dy * car.tail_y) / (car.tail_x**2 + car.tail_y**2 + 1e-12)
        back = ca.fmin(ca.fmax(back, 0), 1)
        distance = ca.sqrt((dx - back * car.tail_x) ** 2 + (dy - back * car.tail_y) ** 2 + 1e-10)
        return (car.radius - distance) / ca.fmax(car.radius - self._contact, 0.02)

    def _overlap(self, state: State, place: Place, cars: list[Capsule]) -> Any:
        """Metres by which the ego's circles are within half the clearance of another car's body."""
        ego, reach = self._ego.reach, self._design.others.reach
        circles = math.ceil(ego / self._ego.radius) + 1 if ego else 1
        squares = []
        for circle in range(circles):
            ahead = ego * (2 * circle / max(circles - 1, 1) - 1)
            x, y = place.x + ahead * ca.cos(state.yaw), place.y + ahead * ca.sin(state.yaw)
            for car in cars:
                dx, dy = x - car.centre_x, y - car.centre_y
                along = ca.fmin(ca.fmax(dx * car.cos + dy * car.sin, -reach), reach) if reach else 0.0
                squares.append((dx - along * car.cos) ** 2 + (dy - along * car.sin) ** 2)
        nearest = ca.sqrt(ca.mmin(ca.vertcat(*squares)) + 1e-10)
        return self._contact + 0.5 * self._design.planner.clearance - nearest


def _depth(zone: Zone, state: State, place: Place, station: Station, stop: Any) -> Any:
    """The least change that takes the ego out of a zone: to stop sooner, pass it, go beside it or creep."""
    sooner = 2.0 * (stop - zone.start)  # stiffer, since the wish for speed pushes hard this way
    # A side on which the road has no room must not look like the shortest way.
    shut = ca.vertcat(station.least - zone.right, zone.left - station.greatest) - tuning.ZONE_BUFFER[1]
    beside = ca.vertcat(place.offset - zone.right, zone.left - place.offset) + 10.0 * ca.fmax(shut, 0.0)
    ways = sooner, zone.end - place.arc, beside
    return ca.mmin(ca.vertcat(*ways, state.speed - zone.creep))
