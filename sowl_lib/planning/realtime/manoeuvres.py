"""Starting guesses for passing left, passing right and following.

A gradient cannot choose a side, or leave the one that it is on: each needs a start of its own.
"""

import casadi as ca
import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.buffered import Buffered
from sowl_lib.planning.realtime.model import STATE_SIZE, Response, advance
from sowl_lib.planning.realtime.problem import Problem
from sowl_lib.planning.realtime.surroundings import Obstacles, Road
from sowl_lib.scenario import Scenario
from sowl_lib.track.spline import CURVATURE, HEADING, LEFT, RIGHT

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
        self._pursue = Buffered(self._pure_pursuit(problem.symbols["start"]))

    def aim(self, manoeuvre: str, obstacles: Obstacles, path: Array, arcs: Array) -> tuple[float, float]:
        """The offset and speed with which this manoeuvre deals with the car that most hinders `path`."""
        car, step = obstacles.first_threat(path)
        x, y, heading = self._road.track.sample(arcs[step])[:3]
        to_road = np.exp(-1j * heading)
        offset = ((obstacles.heads[car, step] - complex(x, y)) * to_road).imag
        if manoeuvre == "follow":
            step = max(step, 1)
            pace = (
                (obstacles.heads[car, step] - obstacles.heads[car, step - 1]) * to_road
            ).real / self._scenario.dt
            own_offset = self._road.track.locate(path[0, 5:], arcs[0], iterations=1)[1]
            return float(own_offset), max(FOLLOWING_PACE * pace, SLOWEST)
        side = 1.0 if manoeuvre == "left" else -1.0
        return offset + side * (obstacles.radii[car, step] + 0.05), self._scenario.ego.cruise

    def guess(self, start: Array, start_arc: float, offset: float, speed: float) -> tuple[Array, Array]:
        """Unknowns that take the car to a line and a speed, and about where along the track they lead."""
        settings = self._scenario.planner
        speeds = np.minimum(speed, self._road.speed(start_arc + speed * self._times))
        speeds = np.clip(
            speeds, start[3] - settings.braking * self._times, start[3] + settings.acceleration * self._times
        )
        arcs = start_arc + self._scenario.dt * speeds.cumsum()
        sample = self._road.track.sample(
            arcs - self._scenario.dt * speeds + self._lookahead - 0.5 * self._scenario.vehicle.wheelbase
        )
        offsets = np.full(len(arcs), offset)
        if settings.track_limits:
            offsets = np.clip(
                offsets, self._road.inset - sample[:, RIGHT], sample[:, LEFT] - self._road.inset
            )
        targets = np.column_stack(
            [
                sample[:, 0] - offsets * np.sin(sample[:, HEADING]),
                sample[:, 1] + offsets * np.cos(sample[:, HEADING]),
                speeds * np.clip(1.0 - sample[:, CURVATURE] * offsets, 0.3, 1.5),
            ]
        )
        commands = self._pursue(start=start, targets=targets)["commands"]
        return np.clip(self._fit @ commands, *self._bounds), arcs

    def _pure_pursuit(self, start: ca.SX) -> ca.Function:
        """The commands with which the model chases a moving point: (x, y, speed) at each step."""
        vehicle, settings = self._scenario.vehicle, self._scenario.planner
        targets = ca.SX.sym("targets", 3, settings.horizon)
        state, response = ca.vertsplit(start[:STATE_SIZE]), Response(*ca.vertsplit(start[STATE_SIZE + 2 :]))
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


def _clip(value: ca.SX, least: ca.SX | float, greatest: ca.SX | float) -> ca.SX:
    return ca.fmin(ca.fmax(value, least), greatest)
