"""The real-time planner's optimal control problem, as CasADi expressions.

    minimise  |residuals|^2 + sum over groups of max(0, largest violation in the group)^2

The unknowns are speed and steering at a few knots, joined by straight lines; states are eliminated by
simulation. Violations carry their weights, which rank them: touching a car is worst, then leaving the
road, then giving up some of a forecast's margin.
"""

from typing import Any

import casadi as ca
import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.model import STATE_SIZE, Response, advance, curvature
from sowl_lib.scenario import Scenario

KNOTS = 10
NEAREST = 2  # margins that constrain each step; a plan can be squeezed from two sides
ROAD_ROWS = 9  # x, y, heading and steering of the centre line, least and greatest offset, speed, lag, stretch
CIRCLE_ROWS = 2 + 3 * NEAREST  # the nearest car's x, y; then x, y and radius of the nearest margins

# Square roots of the penalties.
CONTACT_WEIGHT = 4000.0  # per m
ROAD_WEIGHT = 1200.0  # per m
MARGIN_WEIGHT = 150.0  # per whole margin given up, now
MARGIN_FADING = 1.0  # s; a later margin weighs less, since there will be news and time to act on it
GRIP_WEIGHT = 60.0  # per m/s^2
ACCELERATION_WEIGHT = 60.0  # per m/s^2


def knot_steps(horizon: int) -> Array:
    """The steps that carry an unknown: close together at first, where the plan is acted on."""
    return np.unique(np.rint((horizon - 1) * np.linspace(0.0, 1.0, KNOTS) ** 1.5))


def interpolation(at: Array, knots: Array) -> Array:
    """The matrix that takes values at `knots` to values `at` other steps."""
    return np.column_stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))])


class Problem:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, horizon = scenario, scenario.planner.horizon
        self.knots = knot_steps(horizon)
        self.basis = interpolation(np.arange(horizon, dtype=float), self.knots)  # (T, knots)
        self.symbols = {
            "unknowns": ca.SX.sym("unknowns", 2, len(self.knots)),
            "start": ca.SX.sym(
                "start", STATE_SIZE + 2 + len(Response._fields)
            ),  # state, last command, response
            "road": ca.SX.sym("road", ROAD_ROWS, horizon),
            "circles": ca.SX.sym("circles", CIRCLE_ROWS, horizon),
        }
        vehicle = scenario.vehicle
        self.lower = np.tile([0.0, -vehicle.max_steering], (len(self.knots), 1))
        self.upper = np.tile([vehicle.max_speed, vehicle.max_steering], (len(self.knots), 1))

        start = ca.vertsplit(self.symbols["start"])
        state, previous = start[:STATE_SIZE], start[STATE_SIZE : STATE_SIZE + 2]
        self._response = Response(*start[STATE_SIZE + 2 :])
        commands = ca.mtimes(self.symbols["unknowns"], ca.sparsify(ca.DM(self.basis.T)))
        residuals, path = [], []
        groups: dict[tuple[str, int], list[Any]] = {}
        for step in range(horizon):
            command, before = ca.vertsplit(commands[:, step]), state
            state = advance(before, command, self._response, vehicle.wheelbase, scenario.dt)
            centre = ca.vertcat(*state[:2]) + 0.5 * vehicle.wheelbase * ca.vertcat(
                ca.cos(state[2]), ca.sin(state[2])
            )
            path.append(ca.vertcat(*state, centre))
            residuals += self._residuals(step, state, centre, command, previous)
            for group, violation in self._violations(step, before, state, centre):
                groups.setdefault(group, []).append(violation)
            previous = command

        self.path = ca.horzcat(*path)  # (7, T): the state, and the body's centre
        self.residuals = ca.vertcat(*residuals)
        self.violations = ca.vertcat(*(row for rows in groups.values() for row in rows))
        self.group_of_row = np.repeat(np.arange(len(groups)), [len(rows) for rows in groups.values()])
        self.group_kinds = [kind for kind, _ in groups]
        self.slacks = ca.vertcat(*(ca.fmax(0, ca.mmax(ca.vertcat(*rows))) for rows in groups.values()))

    def function(self, outputs: dict[str, Any], inputs: tuple[str, ...] = ()) -> ca.Function:
        """A function of the named symbols, by default all of them."""
        names = list(inputs or self.symbols)
        dense = [ca.densify(output) for output in outputs.values()]
        return ca.Function(
            "f", [self.symbols[name] for name in names], dense, names, list(outputs), {"cse": True}
        )

    def _offsets(self, step: int, centre: Any) -> tuple[Any, Any]:
        """Along and left of the centre line's tangent, at the last iterate's projection."""
        x, y, heading = ca.vertsplit(self.symbols["road"][:3, step])
        dx, dy, cos, sin = centre[0] - x, centre[1] - y, ca.cos(heading), ca.sin(heading)
        return cos * dx + sin * dy, cos * dy - sin * dx

    def _residuals(self, step: int, state: Any, centre: Any, command: Any, previous: Any) -> list[Any]:
        """The paper's cost, with position errors taken along and across the road.

        A reference point that ran ahead round a hairpin would pull a slow ego across the infield.
        """
        settings = self._scenario.planner
        _, _, heading, steering, _, _, speed, lag, stretch = ca.vertsplit(self.symbols["road"][:, step])
        along, across = self._offsets(step, centre)
        last = step == settings.horizon - 1
        errors = [
            stretch * along - lag,
            across,
            state[2] - heading,
            command[0] * ca.cos(state[2] - heading) - speed,  # so weaving is no way to keep up speed
            command[1] - steering,
            command[0] - previous[0],
            command[1] - previous[1],
        ]
        state_weights = settings.terminal_weights if last else settings.state_weights
        weights = np.sqrt([*state_weights, *settings.input_weights, *settings.rate_weights])
        return [float(weight) * error for weight, error in zip(weights, errors, strict=True)]

    def _violations(
        self, step: int, before: Any, state: Any, centre: Any
    ) -> list[tuple[tuple[str, int], Any]]:
        """Each with its group. Steps share a slack in groups that double in length, to keep the QP small."""
        settings, vehicle, dt = self._scenario.planner, self._scenario.vehicle, self._scenario.dt
        fine, coarse = int(np.log2(step + 1) * 1.3), int(np.log2(step + 1) * 0.6)
        circles, contact = self.symbols["circles"][:, step], 2 * vehicle.radius

        def distance(to: Any) -> Any:
            return ca.sqrt(ca.sumsqr(centre - to) + 1e-10)

        rows = [
            (
                ("contact", coarse),
                CONTACT_WEIGHT * (contact + 0.5 * settings.clearance - distance(circles[:2])),
            )
        ]
        weight = MARGIN_WEIGHT / (1.0 + (step * dt / MARGIN_FADING) ** 2)
        for circle in ca.vertsplit(circles[2:], 3):
            share = (circle[2] - distance(circle[:2])) / ca.fmax(circle[2] - contact, 0.02)
            rows.append((("margin", fine), weight * share))
        if settings.track_limits:
            across, (least, greatest) = (
                self._offsets(step, centre)[1],
                ca.vertsplit(self.symbols["road"][4:6, step]),
            )
            rows += [
                (("road", coarse), ROAD_WEIGHT * excess) for excess in (least - across, across - greatest)
            ]
        if step in self.knots:
            sideways = state[3] ** 2 * curvature(state[4], self._response, vehicle.wheelbase)
            gain = (state[3] - before[3]) / dt
            rows += [(("grip", 0), GRIP_WEIGHT * (sign * sideways - settings.grip)) for sign in (1, -1)]
            excesses = gain - settings.acceleration, -gain - settings.braking
            rows += [(("acceleration", 0), ACCELERATION_WEIGHT * excess) for excess in excesses]
        return rows
