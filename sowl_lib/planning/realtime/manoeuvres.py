"""Starting guesses for passing left, passing right and following.

A gradient cannot choose a side, or leave the one that it is on: each needs a start of its own.
"""

import casadi as ca
import numpy as np

from sowl_lib.buffered import Buffered
from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.model import advance
from sowl_lib.planning.realtime.problem import Problem, Station
from sowl_lib.planning.realtime.solver import Candidate
from sowl_lib.planning.realtime.surroundings import Obstacles, Road
from sowl_lib.scenario import Scenario

MANOEUVRES = ("left", "right", "follow")
LOOKAHEAD = 3.0  # wheelbases from the rear axle to the point that the guess chases
CATCH_UP = 3.0  # 1/s: extra speed for each metre that the guess is behind that point
FOLLOWING_PACE = 0.7  # of the other car's; the optimiser closes a gap more easily than it opens one
SLOWEST = 0.15  # m/s; at a standstill the steering has no gradient


class Manoeuvres:
    def __init__(self, scenario: Scenario, problem: Problem, road: Road) -> None:
        self._scenario, self._road = scenario, road
        self._lookahead = LOOKAHEAD * scenario.vehicle.wheelbase
        self._times = scenario.dt * np.arange(1, scenario.planner.horizon + 1)
        self._fit = np.linalg.pinv(problem.basis)
        self._bounds = problem.lower, problem.upper
        self._pursue = Buffered(self._pure_pursuit(problem))

    def aim(self, manoeuvre: str, obstacles: Obstacles, plan: Candidate) -> tuple[float, float]:
        """The offset and speed with which this manoeuvre deals with the car that most hinders `plan`."""
        step, car = obstacles.worst_threat(plan.path)
        step = max(step, 1)
        before, head = obstacles.heads[step - 1 : step + 1, car].tolist()
        station = Station(*plan.stations[step].tolist())
        if manoeuvre == "follow":
            pace = ((head - before) * complex(station.cos, -station.sin)).real / self._scenario.dt
            own_offset = _offset(complex(*plan.path[0, 3:]), Station(*plan.stations[0].tolist()))
            return own_offset, max(FOLLOWING_PACE * pace, SLOWEST)
        side = 1.0 if manoeuvre == "left" else -1.0
        return _offset(head, station) + side * (obstacles.radii[step, car] + 0.05), self._scenario.ego.cruise

    def guess(self, start: Array, offset: float, speed: float) -> tuple[Array, Array]:
        """Unknowns that take the car to a line and a speed, and about where along the track they lead."""
        settings, dt = self._scenario.planner, self._scenario.dt
        speed_now, arc_now = start[3], start[-1]
        speeds = np.minimum(speed, Station(*self._road.stations(arc_now + speed * self._times).T).speed)
        speeds = np.maximum(speeds, speed_now - settings.braking * self._times)
        speeds = np.minimum(speeds, speed_now + settings.acceleration * self._times)
        arcs = arc_now + dt * speeds.cumsum()
        lead = self._lookahead - 0.5 * self._scenario.vehicle.wheelbase
        ahead = Station(*self._road.stations(arcs - dt * speeds + lead).T)
        offsets = (
            np.minimum(np.maximum(offset, ahead.least), ahead.greatest) if settings.track_limits else offset
        )
        targets = np.array(
            [
                ahead.x - offsets * ahead.sin,
                ahead.y + offsets * ahead.cos,
                speeds * np.clip(1.0 - ahead.curvature * offsets, 0.3, 1.5),
            ]
        ).T
        commands = self._pursue(start=start, targets=targets)["commands"]
        return np.clip(self._fit @ commands, *self._bounds), arcs

    def _pure_pursuit(self, problem: Problem) -> ca.Function:
        """The commands with which the model chases a moving point: (x, y, speed) at each step."""
        vehicle, settings = self._scenario.vehicle, self._scenario.planner
        targets = ca.SX.sym("targets", 3, settings.horizon)
        start, state, response = problem.symbols["start"], problem.start_state, problem.response
        per_acceleration = self._scenario.dt / response.speed_share
        commands = []
        for x, y, speed in map(ca.vertsplit, ca.horzsplit(targets)):
            dx, dy = x - state[0], y - state[1]
            squared = dx**2 + dy**2 + 1e-6
            bend = 2 * (ca.cos(state[2]) * dy - ca.sin(state[2]) * dx) / squared
            steering = _clip(ca.atan(vehicle.wheelbase * bend), -vehicle.max_steering, vehicle.max_steering)
            speed = speed + _clip(CATCH_UP * (ca.sqrt(squared) - self._lookahead), -speed, 0.1 * speed)
            change = _clip(
                speed - state[3],
                -settings.braking * per_acceleration,
                settings.acceleration * per_acceleration,
            )
            command = [_clip(state[3] + change, 0.0, vehicle.max_speed), steering]
            state = advance(state, command, response, vehicle.wheelbase, self._scenario.dt)
            commands.append(ca.vertcat(*command))
        return ca.Function(
            "pursue", [start, targets], [ca.horzcat(*commands)], ["start", "targets"], ["commands"]
        )


def _offset(point: complex, station: Station) -> float:
    return station.cos * (point.imag - station.y) - station.sin * (point.real - station.x)


def _clip(value: ca.SX, least: ca.SX | float, greatest: ca.SX | float) -> ca.SX:
    return ca.fmin(ca.fmax(value, least), greatest)
