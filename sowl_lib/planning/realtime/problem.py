"""The real-time planner's optimal control problem, as CasADi expressions.

    minimise  |residuals|^2 + sum over groups of max(0, largest violation in the group)^2

The unknowns are speed and steering at a few knots, joined by straight lines; states are eliminated by
simulation. Violations carry their weights, which rank them: touching a car is worst, then leaving the
road, then giving up some of a forecast's margin.
"""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.model import STATE_SIZE, Response, advance, curvature
from sowl_lib.scenario import Scenario

KNOTS = 10
NEAREST = 2  # cars that constrain each step; a plan can be squeezed from two sides

# Square roots of the penalties.
CONTACT_WEIGHT = 4000.0  # per m
ROAD_WEIGHT = 1200.0  # per m
MARGIN_WEIGHT = 150.0  # per whole margin given up, now
MARGIN_FADING = 0.3  # s, about the time to react; a later margin weighs less, since news will come first
GRIP_WEIGHT = 60.0  # per m/s^2
ACCELERATION_WEIGHT = 60.0  # per m/s^2


class Station(NamedTuple):
    """The centre line near one step of the plan, taken as an arc of a circle."""

    x: Any
    y: Any
    cos: Any
    sin: Any
    heading: Any
    curvature: Any
    steering: Any  # that holds the curvature
    least: Any  # left offset at which the body's centre may be
    greatest: Any
    speed: Any
    arc: Any  # arc length, counted on through the laps


class Capsule(NamedTuple):
    """A car at one step: the points within `radius` of the line from (x, y) along its tail."""

    x: Any
    y: Any
    tail_x: Any
    tail_y: Any
    radius: Any


class Place(NamedTuple):
    """The body's centre, in the world and on the road."""

    x: Any
    y: Any
    arc: Any
    offset: Any
    heading_error: Any


def knot_steps(horizon: int) -> Array:
    """The steps that carry an unknown: close together at first, where the plan is acted on."""
    return np.unique(np.rint((horizon - 1) * np.linspace(0.0, 1.0, KNOTS) ** 1.5))


def interpolation(at: Array, knots: Array) -> Array:
    """The matrix that takes values at `knots` to values `at` other steps."""
    return np.column_stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))])


class Problem:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, vehicle, horizon = scenario, scenario.vehicle, scenario.planner.horizon
        self.knots = knot_steps(horizon)
        self.basis = interpolation(np.arange(horizon, dtype=float), self.knots)  # (T, knots)
        self.lower = np.tile([0.0, -vehicle.max_steering], (len(self.knots), 1))
        self.upper = np.tile([vehicle.max_speed, vehicle.max_steering], (len(self.knots), 1))
        self.symbols = {
            "unknowns": ca.SX.sym("unknowns", 2, len(self.knots)),
            # The state, the last command, the response, and the arc length.
            "start": ca.SX.sym("start", STATE_SIZE + 2 + len(Response._fields) + 1),
            "stations": ca.SX.sym("stations", len(Station._fields), horizon),
            "capsules": ca.SX.sym("capsules", NEAREST * len(Capsule._fields), horizon),
        }
        *start, due = ca.vertsplit(self.symbols["start"])
        state, previous = start[:STATE_SIZE], start[STATE_SIZE : STATE_SIZE + 2]
        self.start_state, self.response = state, Response(*start[STATE_SIZE + 2 :])

        commands = ca.mtimes(self.symbols["unknowns"], ca.sparsify(ca.DM(self.basis.T)))
        # The cost is written on symbols for each step's state and command, and `function` puts the
        # simulation in their place. Differentiating the two apart takes a third of the operations.
        self.stages = ca.SX.sym("stages", STATE_SIZE + 2, horizon)
        simulated, residuals, path, arcs = [state], [], [], []
        groups: dict[tuple[str, int], list[Any]] = {}
        for step in range(horizon):
            command = ca.vertsplit(commands[:, step])
            simulated.append(advance(simulated[-1], command, self.response, vehicle.wheelbase, scenario.dt))
            before, stage = state, ca.vertsplit(self.stages[:, step])
            state, command = stage[:STATE_SIZE], stage[STATE_SIZE:]
            station = Station(*ca.vertsplit(self.symbols["stations"][:, step]))
            place, due = self._place(state, station), due + scenario.dt * station.speed
            path.append(ca.vertcat(*state[:3], place.x, place.y))
            arcs.append(place.arc)
            residuals += self._residuals(step, place, station, due, command, previous)
            for group, violation in (
                *self._car_violations(step, place),
                *self._road_violations(step, place, station),
                *self._tyre_violations(step, before, state),
            ):
                groups.setdefault(group, []).append(violation)
            previous = command

        self.simulated = ca.vertcat(ca.horzcat(*(ca.vertcat(*state) for state in simulated[1:])), commands)
        self.path = ca.horzcat(*path)  # (5, T): the pose, and the body's centre
        self.arcs = ca.vertcat(*arcs)
        self.drift = ca.norm_inf(self.arcs - self.symbols["stations"][-1, :].T)  # m from the stations
        self.residuals = ca.vertcat(*residuals)
        self.violations = ca.vertcat(*(row for rows in groups.values() for row in rows))
        self.group_of_row = np.repeat(np.arange(len(groups)), [len(rows) for rows in groups.values()])
        slacks = {group: ca.fmax(0, ca.mmax(ca.vertcat(*rows))) for group, rows in groups.items()}
        self.merit = ca.sumsqr(self.residuals) + ca.sumsqr(ca.vertcat(*slacks.values()))
        # Unweighted: m of contact, m beyond the road, and the share of an early margin given up.
        self.worst = ca.vertcat(
            *(
                ca.mmax(ca.vertcat(0, *(slack for (of, _), slack in slacks.items() if of == kind))) / weight
                for kind, weight in (
                    ("contact", CONTACT_WEIGHT),
                    ("road", ROAD_WEIGHT),
                    ("margin", MARGIN_WEIGHT),
                )
            )
        )

    def function(self, outputs: dict[str, Any], inputs: tuple[str, ...] = ()) -> ca.Function:
        """A function of the named symbols, by default all of them."""
        names = list(inputs or self.symbols)
        symbols = [self.symbols[name] for name in names]
        expressions = ca.substitute(list(outputs.values()), [self.stages], [self.simulated])
        return ca.Function("f", symbols, expressions, names, list(outputs), {"cse": True})

    def _place(self, state: Any, station: Station) -> Place:
        nose = 0.5 * self._scenario.vehicle.wheelbase
        x, y = state[0] + nose * ca.cos(state[2]), state[1] + nose * ca.sin(state[2])
        dx, dy = x - station.x, y - station.y
        along, across = station.cos * dx + station.sin * dy, station.cos * dy - station.sin * dx
        # Damped inside a bend, since the projection is singular at the bend's centre.
        ahead = along / ca.fmax(1.0 - station.curvature * across, 0.5)
        turn = station.curvature * ahead
        error = ca.remainder(state[2] - station.heading - turn, math.tau)
        return Place(x, y, station.arc + ahead, across - 0.5 * turn * along, error)

    def _residuals(
        self, step: int, place: Place, station: Station, due: Any, command: Any, previous: Any
    ) -> list[Any]:
        """The paper's cost, with position errors taken along and across the road.

        A reference point that ran ahead round a hairpin would pull a slow ego across the infield.
        """
        settings = self._scenario.planner
        errors = [
            place.arc - due,
            place.offset,
            place.heading_error,
            command[0] * ca.cos(place.heading_error) - station.speed,  # so weaving is no way to keep up speed
            command[1] - station.steering,
            command[0] - previous[0],
            command[1] - previous[1],
        ]
        state_weights = settings.terminal_weights if step == settings.horizon - 1 else settings.state_weights
        weights = np.sqrt([*state_weights, *settings.input_weights, *settings.rate_weights])
        return [float(weight) * error for weight, error in zip(weights, errors, strict=True)]

    def _car_violations(self, step: int, place: Place) -> list[tuple[tuple[str, int], Any]]:
        contact = 2 * self._scenario.vehicle.radius
        weight = MARGIN_WEIGHT / (1.0 + (step * self._scenario.dt / MARGIN_FADING) ** 2)
        rows, squares = [], []
        for column in ca.vertsplit(self.symbols["capsules"][:, step], len(Capsule._fields)):
            car = Capsule(*ca.vertsplit(column))
            dx, dy = place.x - car.x, place.y - car.y
            squares.append(dx**2 + dy**2)
            back = (dx * car.tail_x + dy * car.tail_y) / (car.tail_x**2 + car.tail_y**2 + 1e-12)
            back = ca.fmin(ca.fmax(back, 0), 1)
            distance = ca.sqrt((dx - back * car.tail_x) ** 2 + (dy - back * car.tail_y) ** 2 + 1e-10)
            share = (car.radius - distance) / ca.fmax(car.radius - contact, 0.02)
            rows.append((("margin", _group(step, 1.3)), weight * share))
        overlap = (
            contact + 0.5 * self._scenario.planner.clearance - ca.sqrt(ca.mmin(ca.vertcat(*squares)) + 1e-10)
        )
        return [*rows, (("contact", _group(step, 0.6)), CONTACT_WEIGHT * overlap)]

    def _road_violations(
        self, step: int, place: Place, station: Station
    ) -> list[tuple[tuple[str, int], Any]]:
        if not self._scenario.planner.track_limits:
            return []
        excesses = station.least - place.offset, place.offset - station.greatest
        return [(("road", _group(step, 0.6)), ROAD_WEIGHT * excess) for excess in excesses]

    def _tyre_violations(self, step: int, before: Any, state: Any) -> list[tuple[tuple[str, int], Any]]:
        if step not in self.knots:
            return []
        settings = self._scenario.planner
        sideways = state[3] ** 2 * curvature(state[4], self.response, self._scenario.vehicle.wheelbase)
        gain = (state[3] - before[3]) / self._scenario.dt
        excesses = gain - settings.acceleration, -gain - settings.braking
        return [
            *((("grip", 0), GRIP_WEIGHT * (sign * sideways - settings.grip)) for sign in (1, -1)),
            *((("acceleration", 0), ACCELERATION_WEIGHT * excess) for excess in excesses),
        ]


def _group(step: int, per_doubling: float) -> int:
    """Steps share a slack, in groups that grow with time, to keep the QP small."""
    return int(math.log2(step + 1) * per_doubling)
