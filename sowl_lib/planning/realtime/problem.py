"""The real-time planner's optimal control problem, as CasADi expressions.

    minimise    |residuals|^2 + sum over groups of max(0, largest violation in the group)^2
    subject to  limits <= 0

The unknowns are the car's speed and its steering command at a few knots, joined by straight lines; states
are eliminated by simulation. The limits are what the car can do, and are hard. The violations are what the
road and the other cars ask, and are soft, so that there is always a plan.
"""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from sowl_lib.planning import tuning
from sowl_lib.planning.own_car.model import CarModel, State
from sowl_lib.planning.realtime.constraints import WEIGHTS, Constraints, Design, Place
from sowl_lib.planning.realtime.grid import Grid
from sowl_lib.planning.realtime.obstacles import Capsule
from sowl_lib.planning.realtime.road import Station
from sowl_lib.planning.zone import Zone


class Start(NamedTuple):
    """What a plan starts from. As a vector, its parts follow each other."""

    state: State
    car: CarModel
    speed_command: Any  # the last ones
    steering_command: Any
    arc: Any

    def vector(self) -> list[Any]:
        return [*self.state, *self.car, *self[2:]]


class Problem:
    def __init__(self, design: Design) -> None:
        self.design, self.grid = design, Grid(design.planner.horizon)
        (right, left), knots, count = design.vehicle.steering_range, len(self.grid.knots), len(self.grid.ends)
        self.lower = np.tile([0.0, right], (knots, 1))
        self.upper = np.tile([design.vehicle.max_speed, left], (knots, 1))
        size, fields = len(State._fields), len(State._fields) + len(CarModel._fields)
        self.symbols = {
            "unknowns": ca.SX.sym("unknowns", 2, knots),
            "start": ca.SX.sym("start", fields + 3),
            "stations": ca.SX.sym("stations", len(Station._fields), count),
            "capsules": ca.SX.sym("capsules", tuning.NEAREST * len(Capsule._fields), count),
            "zones": ca.SX.sym("zones", tuning.NEAREST * len(Zone._fields), count),
        }
        given = ca.vertsplit(self.symbols["start"])
        self.start = Start(State(*given[:size]), CarModel(*given[size:fields]), *given[fields:])
        # The cost is written on symbols for each stage's state and steering command, and `function` puts the
        # simulation in their place. Differentiating the two apart takes a third of the operations.
        self.stages = ca.SX.sym("stages", size + 1, count)
        self.simulated = self._simulate()
        self.limits, self.feasible = self._limits()

        constraints, car = Constraints(design), self.start.car
        before, previous, due = self.start.state, self.start[2:4], self.start.arc
        residuals, path, arcs = [], [], []
        groups: dict[tuple[str, int], list[Any]] = {}
        for stage, periods in enumerate(self.grid.spans.tolist()):
            *values, steering = ca.vertsplit(self.stages[:, stage])
            state, station = State(*values), Station(*ca.vertsplit(self.symbols["stations"][:, stage]))
            place, h = self._place(state, station), periods * design.dt
            command = state.speed + car.speed_lag * (state.speed - before.speed) / h, steering
            due += h * station.speed
            residuals += self._residuals(stage, state.speed, place, station, due, command, previous)
            path.append(ca.vertcat(*state[:3], place.x, place.y))
            arcs.append(place.arc)
            around = (self.symbols[name][:, stage] for name in ("capsules", "zones"))
            for group, row in constraints.at(int(self.grid.ends[stage]), state, place, station, *around):
                groups.setdefault(group, []).append(row)
            before, previous = state, command

        self.path = ca.horzcat(*path)  # (5, stages): the pose, and the body's centre
        self.arcs = ca.vertcat(*arcs)
        self.drift = ca.norm_inf(self.arcs - self.symbols["stations"][-1, :].T)  # m from the stations
        self.residuals = ca.vertcat(*residuals)
        self.violations = ca.vertcat(*(row for rows in groups.values() for row in rows))
        self.group_of_row = np.repeat(np.arange(len(groups)), [len(rows) for rows in groups.values()])
        slacks = {group: ca.fmax(0, ca.mmax(ca.vertcat(*rows))) for group, rows in groups.items()}
        self.merit = ca.sumsqr(self.residuals) + ca.sumsqr(ca.vertcat(*slacks.values()))
        self.worst = ca.vertcat(
            *(
                ca.mmax(ca.vertcat(0, *(slack for (of, _), slack in slacks.items() if of == kind))) / weight
                for kind, weight in WEIGHTS.items()
            )
        )

    def function(self, outputs: dict[str, Any], inputs: tuple[str, ...] = ()) -> ca.Function:
        """A function of the named symbols, by default all of them."""
        names = list(inputs or self.symbols)
        symbols = [self.symbols[name] for name in names]
        expressions = ca.substitute(list(outputs.values()), [self.stages], [self.simulated])
        return ca.Function("f", symbols, expressions, names, list(outputs), {"cse": True})

    def _simulate(self) -> ca.SX:
        inputs = ca.mtimes(self.symbols["unknowns"], ca.sparsify(ca.DM(self.grid.basis.T)))
        state, columns = self.start.state, []
        for stage, periods in enumerate(self.grid.spans.tolist()):
            speed, steering = ca.vertsplit(inputs[:, stage])
            state = self.start.car.advance(state, speed, steering, periods * self.design.dt)
            columns.append(ca.vertcat(*state, steering))
        return ca.horzcat(*columns)

    def _limits(self) -> tuple[ca.SX, ca.SX]:
        """The car's limits as rows that must not be positive, and the nearest unknowns that keep them."""
        car, rate, (right, left) = (
            self.start.car,
            self.design.planner.steering_rate,
            self.design.vehicle.steering_range,
        )

        def bounds(before: tuple[Any, Any], speed: Any, h: float) -> list[tuple[Any, Any]]:
            """Of the speed, of the steering by its rate, and of the steering by the grip at `speed`."""
            sharpest = car.grip / (speed * speed + 1e-2)
            held = ca.atan(car.steering_for(-sharpest, speed)), ca.atan(car.steering_for(sharpest, speed))
            return [car.speed_range(before[0], h), (before[1] - rate * h, before[1] + rate * h), held]

        rows, kept = [], []
        before = before_kept = self.start.state.speed, self.start.steering_command
        for knot, h in enumerate((self.design.dt * np.diff([0, *self.grid.knots])).tolist()):
            speed, steering = ca.vertsplit(self.symbols["unknowns"][:, knot])
            for value, (least, most) in zip(
                (speed, steering, steering), bounds(before, speed, h), strict=True
            ):
                rows += [least - value, value - most]
            before = speed, steering
            speed = _clip(_clip(speed, 0.0, self.design.vehicle.max_speed), *bounds(before_kept, 0.0, h)[0])
            _, by_rate, by_grip = bounds(before_kept, speed, h)
            before_kept = speed, _clip(_clip(_clip(steering, *by_grip), *by_rate), right, left)
            kept.append(ca.vertcat(*before_kept))
        return ca.vertcat(*rows), ca.horzcat(*kept)

    def _place(self, state: State, station: Station) -> Place:
        nose = 0.5 * self.design.vehicle.wheelbase
        x, y = state.x + nose * ca.cos(state.yaw), state.y + nose * ca.sin(state.yaw)
        dx, dy = x - station.x, y - station.y
        along, across = station.cos * dx + station.sin * dy, station.cos * dy - station.sin * dx
        # Damped inside a bend, since the projection is singular at the bend's centre.
        ahead = along / ca.fmax(1.0 - station.curvature * across, 0.5)
        turn = station.curvature * ahead
        error = ca.remainder(state.yaw - station.heading - turn, math.tau)
        return Place(x, y, station.arc + ahead, across - 0.5 * turn * along, error, error - state.slip)

    def _residuals(
        self,
        stage: int,
        speed_now: Any,
        place: Place,
        station: Station,
        due: Any,
        command: Any,
        previous: Any,
    ) -> list[Any]:
        """The paper's cost, with position errors taken along and across the road.

        A reference point that ran ahead round a hairpin would pull a slow ego across the infield.
        """
        settings, car, periods = self.design.planner, self.start.car, int(self.grid.spans[stage])
        nearest = Zone(*ca.vertsplit(self.symbols["zones"][: len(Zone._fields), stage]))
        # A wide line is longer. It may be driven faster, at the reference's own sideways acceleration,
        # unless that is a race line's, which leaves no grip to spare.
        stretch = ca.fmax(1.0 - station.curvature * place.offset, 1.0)
        allowed = station.speed * (1.0 if self.design.races else ca.sqrt(stretch))
        speed = allowed + car.speed_lag * station.acceleration
        strength = ca.fmax(1.0, station.speed**2 / (tuning.NIMBLE * self.design.vehicle.wheelbase))
        onward = command[0] * ca.cos(place.course_error)  # so weaving is no way to keep up speed
        errors = [
            place.arc - due,
            place.offset - nearest.lane,
            place.course_error,
            onward - speed,
            strength * (command[1] - ca.atan(car.steering_for(station.curvature, station.speed))),
            command[0] - previous[0],
            strength * (command[1] - previous[1]),
        ]
        weights = periods * np.array(
            [*settings.state_weights, *settings.input_weights, *settings.rate_weights]
        )
        weights[5:] /= periods**2  # one change stands for several smaller ones
        if stage == len(self.grid.ends) - 1:
            weights[:3] += np.subtract(settings.terminal_weights, settings.state_weights)
        residuals = [
            math.sqrt(weight) * error for weight, error in zip(weights.tolist(), errors, strict=True)
        ]
        # Lost pace, which a wide line loses too; and more for speed above the reference, so as not to rush.
        rate = speed_now * ca.cos(place.course_error) / stretch
        off_pace = ca.fmax(station.speed - rate, 0.0) + 2.0 * ca.fmax(speed_now - allowed, 0.0)
        return [*residuals, math.sqrt(periods * tuning.IMPATIENCE) * off_pace]


def _clip(value: Any, least: Any, greatest: Any) -> ca.SX:
    return ca.fmin(ca.fmax(value, least), greatest)
