"""A fail-safe manoeuvre: follow a route, carry on for a while if need be, then brake to a stop."""

import math
from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from sowl_lib.buffered import Buffered
from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.guard.corridor import Corridor
from sowl_lib.planning.own_car.model import CarModel, State, stopping_time, symbols
from sowl_lib.scenario.sections import GuardSettings, VehicleSettings

FREE = 10.0  # in place of a first steering angle: follow the route from the start
_SHARES = np.linspace(0.0, 1.0, tuning.WAY_OUT_STEPS)


class Route:
    """A path for the rear axle, as complex points."""

    def __init__(self, points: np.ndarray) -> None:
        self._points = points
        self._lengths = np.concatenate([[0.0], np.abs(points[1:] - points[:-1])]).cumsum()
        self.length = float(self._lengths[-1])

    def at(self, lengths: Array | float) -> np.ndarray:
        return np.interp(lengths, self._lengths, self._points)

    def progress(self, state: State) -> float:
        """How far along it the car is."""
        apart = complex(state.x, state.y) - self._points
        index = int(np.abs(apart).argmin())
        ahead = apart[index].real * math.cos(state.yaw) + apart[index].imag * math.sin(state.yaw)
        return float(self._lengths[index] + ahead)


class Schedule(NamedTuple):
    """Keep `speed` until a new command can act, carry on for a while at up to `top`, and then brake."""

    speed: float
    reaction: float  # s
    carry_on: float  # s
    top: float


def time_to_cover(distance: float, speed: float, top: float, acceleration: float) -> float:
    """Seconds, when speeding up to `top`."""
    rising = min(distance, max(top * top - speed * speed, 0.0) / (2 * acceleration))
    reached = math.sqrt(speed * speed + 2 * acceleration * rising)
    return (reached - speed) / acceleration + (distance - rising) / reached


class WayOut(NamedTuple):
    """Its times are on the controller's clock; the arrays have an entry for each of WAY_OUT_STEPS + 1."""

    route: Route
    speed: float  # that it commands while it carries on
    carry_on_to: float  # m along the route, from where it commands a speed of zero
    times: Array
    states: Array  # rows of `State`
    centres: np.ndarray
    headings: np.ndarray
    lengths: Array  # of the body, with the way that it covers in one step
    brakes_at: float  # s: until then its timing is known; afterwards it may be slower than assumed
    creeps_at: float  # s: when it is sure to be down to `guard.creep`


class WaysOut:
    """Works ways out on the ego's model, at the weakest braking that the promise allows."""

    def __init__(self, vehicle: VehicleSettings, limits: GuardSettings, dt: float) -> None:
        self._vehicle, self._limits, self._dt = vehicle, limits, dt
        self._simulate = Buffered(_closed_loop(vehicle.steering_range))

    def work_out(
        self, car: CarModel, state: State, time: float, schedule: Schedule, route: Route, first: float
    ) -> WayOut:
        """From `state` at `time`: steer `first` for a period, and then follow the route."""
        limits, drag = self._limits, max(self._limits.ego_drag, 1e-4)
        speed, reaction, carry_on, top = schedule
        hold, top = reaction + carry_on, min(top, speed + car.acceleration * carry_on)
        end = hold + stopping_time(top, limits)
        times = np.concatenate([[0.0], self._dt + max(end - self._dt, self._dt) * _SHARES])
        braked = np.expm1(-drag * np.maximum(times[1:] - hold, 0.0))
        speeds = np.maximum(top + (top + limits.ego_braking / drag) * braked, 0.0)
        if top > speed:
            speeds = np.minimum(speeds, speed + car.acceleration * np.maximum(times[1:] - reaction, 0.0))
        spans, before = times[1:] - times[:-1], np.concatenate([[speed], speeds[:-1]])
        moves, start = 0.5 * spans * (speeds + before), route.progress(state)
        targets = route.at(start + moves.cumsum() - moves + car.lookahead(before, self._dt))
        steps = np.array([spans, speeds, targets.real, targets.imag]).T
        given = [*state[:3], speed, *state[4:], *car, first]
        states = self._simulate(given=given, steps=steps)["states"].copy()
        headings = np.exp(1j * states[:, 2])
        centres = states[:, 0] + 1j * states[:, 1] + 0.5 * car.wheelbase * headings
        lengths = (
            self._vehicle.length
            + 2 * limits.ego_error
            + np.concatenate([[0.0], np.minimum(spans * before, 2 * moves)])
        )
        creeps = end - stopping_time(limits.creep, limits) if top > limits.creep else -math.inf
        carry_on_to = start + float(np.interp(hold, times[1:], moves.cumsum())) - top * limits.ego_delay
        timing = time + times, states, centres, headings, lengths, time + hold, time + creeps
        return WayOut(route, top, carry_on_to, *timing)

    def clearance(self, way: WayOut, corridor: Corridor) -> float:
        """Metres between a way out and all that a car could do. Negative if they can meet."""
        index, distance = corridor.nearest(way.centres)
        if distance > way.lengths[2]:
            return distance
        width, stamp = self._vehicle.width + 2 * self._limits.ego_error, corridor.motion.stamp
        ego = corridor.locate(way.centres, way.headings, way.lengths, width, index)
        step = way.times[2] - way.times[1]
        back = corridor.back(np.maximum(way.times - step - stamp, 0.0))
        # A car that drives into a creeping ego is not covered, so from then on its nose comes no further.
        last = max(way.creeps_at - stamp, 0.0)
        held = int(way.times.searchsorted(way.brakes_at, side="right"))
        front = np.full(len(back), corridor.front(last))
        front[:held] = [corridor.front(min(time + step - stamp, last)) for time in way.times[:held].tolist()]
        right, left = (corridor.right, corridor.left) if last else (-corridor.half_width, corridor.half_width)
        along = np.maximum(back - ego.along, ego.along - front) - ego.half_along
        gaps = np.maximum(along, np.maximum(right - ego.across, ego.across - left) - ego.half_across)
        if corridor.lane is not None and gaps.min() < 0:  # once the ego is past its nose, that car trails
            ahead = (ego.along - front)[:held] > 0.25 * self._vehicle.length
            ahead &= ego.turn.real[:held] > math.cos(tuning.ACROSS_THE_ROAD)
            if ahead.any():
                first = int(ahead.argmax())
                gaps[first:][ego.along[first:] > ego.along[first]] = math.inf
        # A creeping ego that is already too near may go on, so long as it gets no nearer.
        return float(gaps.min() - (0.0 if last else min(gaps[0] - 0.002, 0.0)))

    def ends_in_path(self, way: WayOut, corridor: Corridor, berth: float) -> bool:
        """Whether a way out comes to rest across the course of a car, or within `berth` metres of it."""
        centre, heading = way.centres[-1:], way.headings[-1:]
        index, distance = corridor.nearest(centre)
        if distance > self._vehicle.length:
            return False
        ego = corridor.locate(centre, heading, self._vehicle.length, self._vehicle.width, index)
        return bool(
            abs(ego.turn.imag[0]) > math.sin(tuning.ACROSS_THE_ROAD)
            and 0.0 < ego.along[0] < corridor.front(corridor.span)
            and abs(ego.across[0]) - ego.half_across[0] < corridor.half_width + berth
        )

    def command(self, way: WayOut, car: CarModel, state: State) -> tuple[float, float]:
        """The speed and steering that follow a way out from `state`."""
        progress, limits = way.route.progress(state), self._limits
        speed = way.speed if progress < way.carry_on_to else 0.0
        target = complex(way.route.at(progress + car.lookahead(state.speed, self._dt)))
        steering = car.pursue(state, target.real, target.imag, 0.0 if speed else -limits.ego_braking)
        right, left = self._vehicle.steering_range
        return speed, min(max(steering, right), left)


@lru_cache(maxsize=8)
def _closed_loop(locks: tuple[float, float]) -> ca.Function:
    """The model's states as it chases a point at each step: rows of (seconds, speed, x, y)."""
    (start, state), (parameters, car) = symbols("state", State), symbols("car", CarModel)
    first, steps = ca.SX.sym("first"), ca.SX.sym("steps", 4, tuning.WAY_OUT_STEPS)
    states = [start]
    for index, (h, speed, x, y) in enumerate(map(ca.vertsplit, ca.horzsplit(steps))):
        steering = car.pursue(state, x, y, (speed - state.speed) / h)
        steering = steering if index else ca.if_else(ca.fabs(first) < FREE, first, steering)
        state = car.advance(state, speed, ca.fmin(ca.fmax(steering, locks[0]), locks[1]), h)
        states.append(ca.vertcat(*state))
    given = ca.vertcat(start, parameters, first)
    return ca.Function("way_out", [given, steps], [ca.horzcat(*states)], ["given", "steps"], ["states"])
