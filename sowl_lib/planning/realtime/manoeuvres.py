"""Starting guesses for passing left, passing right and following.

A gradient cannot choose a side, or leave the one that it is on: each needs a start of its own.
"""

from functools import lru_cache

import casadi as ca
import numpy as np

from sowl_lib.buffered import Buffered
from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.realtime.obstacles import Obstacles
from sowl_lib.planning.realtime.problem import Problem, Start
from sowl_lib.planning.realtime.road import Road, Station
from sowl_lib.planning.realtime.solver import Candidate
from sowl_lib.planning.zone import Zone

MANOEUVRES = ("left", "right", "follow")
BEYOND = 0.05  # m past what a pass must clear


class Manoeuvres:
    def __init__(self, problem: Problem, road: Road) -> None:
        self._design, self._road = problem.design, road
        self._times = problem.design.dt * problem.grid.ends
        self._spans = problem.design.dt * problem.grid.spans
        self._fit = np.linalg.pinv(problem.grid.basis)
        self._pursue = Buffered(_pure_pursuit(problem))

    def aim(self, manoeuvre: str, obstacles: Obstacles, plan: Candidate) -> tuple[float, float]:
        """The offset and speed with which this manoeuvre deals with the car that most hinders `plan`."""
        stage, car = obstacles.worst_threat(plan.path)
        stage = max(stage, 1)
        before, centre = obstacles.centres[stage - 1 : stage + 1, car].tolist()
        station = Station(*plan.stations[stage].tolist())
        if manoeuvre == "follow":
            pace = ((centre - before) * complex(station.cos, -station.sin)).real / self._spans[stage]
            own_offset = _offset(complex(*plan.path[0, 3:]), Station(*plan.stations[0].tolist()))
            return own_offset, max(tuning.FOLLOWING_PACE * pace, tuning.SLOWEST)
        zone = Zone(*plan.zones[len(plan.zones) // 2, : len(Zone._fields)].tolist())
        if plan.in_zone > 0 and zone.right < zone.left:
            right, left = zone.right, zone.left
        else:
            right, left = _offset(centre, station) + obstacles.radii[stage, car] * np.array([-1.0, 1.0])
        return left + BEYOND if manoeuvre == "left" else right - BEYOND, np.inf

    def guess(self, start: Start, offset: float, speed: float) -> tuple[Array, Array]:
        """Unknowns that take the car to a line and a speed, and about where along the road they lead."""
        car, now = start.car, start.state.speed
        slowest, fastest = car.speed_range(now, self._times)
        reference = self._road.stations(start.arc + now * self._times)[:, Station._fields.index("speed")]
        speeds = np.minimum(np.maximum(np.minimum(speed, reference), slowest), fastest)
        moves = self._spans * speeds
        arcs = start.arc + moves.cumsum()
        lead = car.lookahead(speeds, self._spans) - 0.5 * car.wheelbase
        ahead = Station(*self._road.stations(arcs - moves + lead).T)
        limited = self._design.planner.track_limits
        offsets = np.minimum(np.maximum(offset, ahead.least), ahead.greatest) if limited else offset
        scale = np.minimum(np.maximum(1.0 - ahead.curvature * offsets, 0.5), 1.0)  # the inside is shorter
        targets = np.array([ahead.x - offsets * ahead.sin, ahead.y + offsets * ahead.cos, speeds * scale]).T
        return self._fit @ self._pursue(start=start.vector(), targets=targets)["inputs"], arcs


@lru_cache(maxsize=8)
def _pure_pursuit(problem: Problem) -> ca.Function:
    """The speeds and steering with which the model chases a moving point: (x, y, speed) at each stage."""
    targets = ca.SX.sym("targets", 3, len(problem.grid.ends))
    (right, left), car, state = problem.design.vehicle.steering_range, problem.start.car, problem.start.state
    inputs, spans = [], problem.design.dt * problem.grid.spans
    for (x, y, speed), h in zip(map(ca.vertsplit, ca.horzsplit(targets)), spans.tolist(), strict=True):
        slowest, fastest = car.speed_range(state.speed, h)
        speed = ca.fmin(ca.fmax(speed, slowest), fastest)
        steering = ca.fmin(ca.fmax(car.pursue(state, x, y, (speed - state.speed) / h), right), left)
        state = car.advance(state, speed, steering, h)
        inputs.append(ca.vertcat(speed, steering))
    arguments = [problem.symbols["start"], targets]
    return ca.Function("pursue", arguments, [ca.horzcat(*inputs)], ["start", "targets"], ["inputs"])


def _offset(point: complex, station: Station) -> float:
    return station.cos * (point.imag - station.y) - station.sin * (point.real - station.x)
