"""The paper's optimal control problem as a CasADi nonlinear program, solved by IPOPT."""

from dataclasses import dataclass
from functools import lru_cache
from threading import Lock

import casadi as ca
import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning.paper.equations import (
    body_centre,
    collision_constraint,
    euler_bicycle,
    slack_cost,
    weighted_square,
)
from sowl_lib.scenario.sections import PlannerSettings, VehicleSettings

IPOPT_OPTIONS = {
    "print_time": False,
    "error_on_fail": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.max_iter": 100,  # a count, not a time limit, so that one seed gives one result
    "ipopt.tol": 1e-6,
    "ipopt.warm_start_init_point": "yes",
    "ipopt.warm_start_bound_push": 1e-4,
    "ipopt.warm_start_mult_bound_push": 1e-4,
    "ipopt.mu_init": 1e-3,
}


@dataclass
class Iterate:
    """A row a step. `variables`: u (2), the state that follows (3), and a slack for each car."""

    variables: Array  # (T, 5 + cars)
    bound_multipliers: Array  # (T, 5 + cars)
    constraint_multipliers: Array  # (T, 3 + cars)

    def shifted(self) -> "Iterate":
        """One step on, with the last row repeated."""
        parts = self.variables, self.bound_multipliers, self.constraint_multipliers
        return Iterate(*(np.vstack([part[1:], part[-1:]]) for part in parts))


class PaperProblem:
    """The program for one number of cars. All that changes between steps is a parameter: it has no state."""

    def __init__(self, settings: PlannerSettings, vehicle: VehicleSettings, dt: float, cars: int) -> None:
        horizon, self._lock = settings.horizon, Lock()
        variables = ca.SX.sym("variables", 5 + cars, horizon)
        start, last_command = ca.SX.sym("start", 3), ca.SX.sym("last_command", 2)
        reference = ca.SX.sym("reference", 5, horizon)  # u_ref, and x_ref of the state that follows
        circles = ca.SX.sym("circles", 3 * cars, horizon)  # x, y and radius of each

        cost, constraints, state, previous = 0, [], start, last_command
        for step in range(horizon):
            command, after, slacks = (
                variables[rows, step] for rows in (slice(2), slice(2, 5), slice(5, 5 + cars))
            )
            weights = settings.terminal_weights if step == horizon - 1 else settings.state_weights
            cost += weighted_square(after - reference[2:, step], weights)
            cost += weighted_square(command - reference[:2, step], settings.input_weights)
            cost += weighted_square(command - previous, settings.rate_weights)
            cost += slack_cost(slacks, settings.slack_weight)
            constraints.append(after - euler_bicycle(state, command, vehicle.wheelbase, dt))
            centre = body_centre(after, vehicle.wheelbase)
            for car in range(cars):
                circle = circles[3 * car : 3 * car + 3, step]
                constraints.append(collision_constraint(centre, circle, slacks[car]))
            state, previous = after, command

        program = {
            "x": ca.vec(variables),
            "p": ca.vertcat(start, last_command, ca.vec(reference), ca.vec(circles)),
            "f": cost,
            "g": ca.vertcat(*constraints),
        }
        self._solver = ca.nlpsol("paper_mpc", "ipopt", program, IPOPT_OPTIONS)
        right, left = vehicle.steering_range
        upper = np.tile([vehicle.max_speed, left] + [np.inf] * (3 + cars), (horizon, 1))
        upper[0, 5:] = 0.0  # no slack at the first step: that constraint is hard
        self._bounds = {
            "lbx": ca.DM(np.tile([0.0, right] + [-np.inf] * 3 + [0.0] * cars, horizon)),
            "ubx": ca.DM(upper.ravel()),
            "lbg": 0.0,
            "ubg": ca.DM(np.tile([0.0] * 3 + [np.inf] * cars, horizon)),
        }

    def __deepcopy__(self, memo: object) -> "PaperProblem":
        return self

    def solve(
        self, guess: Iterate, start: Array, last_command: Array, reference: Array, circles: Array
    ) -> tuple[Iterate, bool]:
        """The last iterate, and whether it converged. `reference` is (T, 5), `circles` (T, cars, 3)."""
        try:
            with self._lock:  # `stats` must be of this call, though planners share the problem
                result = self._solver(
                    x0=guess.variables.ravel(),
                    lam_x0=guess.bound_multipliers.ravel(),
                    lam_g0=guess.constraint_multipliers.ravel(),
                    p=np.concatenate([start, last_command, reference.ravel(), circles.ravel()]),
                    **self._bounds,
                )
                stats = self._solver.stats()
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            return guess, False
        if stats["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # how CasADi reports a Ctrl-C that came during a solve
        parts = (result[key].full().reshape(len(reference), -1) for key in ("x", "lam_x", "lam_g"))
        return Iterate(*parts), bool(stats["success"])


shared_problem = lru_cache(maxsize=40)(PaperProblem)  # building one takes as long as ten solves
