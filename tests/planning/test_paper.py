"""The paper's MPC against its equations, written out again for a second solver."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from sowl_lib import load_scenario
from sowl_lib.geometry import body_centre
from sowl_lib.planning.paper import PaperPlanner
from sowl_lib.planning.paper.problem import Iterate, PaperProblem
from tests.planning.situations import along_the_line

SCENARIO = load_scenario("lemniscate", paper=True, overrides={"planner.horizon": 8})
TRACK = SCENARIO.build_track()


def test_ipopt_finds_what_scipy_finds_for_the_printed_problem():
    start = TRACK.pose(1.0) + np.array([0.05, 0.0, 0.1])
    other = along_the_line(SCENARIO, 1.9, 0.5)
    arcs = TRACK.project(start) + 2.0 * 0.05 * np.arange(9)
    circles = body_centre(other.mean, 0.17)

    def cost(flat):
        state, last, total = start, np.zeros(2), 0.0
        for step, (v, steering) in enumerate(flat.reshape(8, 2)):
            state = state + 0.05 * v * np.array(
                [math.cos(state[2]), math.sin(state[2]), math.tan(steering) / 0.17]
            )
            error = state - TRACK.pose(arcs[step + 1])
            error[2] = math.remainder(error[2], math.tau)
            wanted = np.array([2.0, math.atan(0.17 * TRACK.curvature(arcs[step]))])
            slack = max(0.35**2 - np.sum((body_centre(state, 0.17) - circles[step]) ** 2), 0.0)
            total += (2 if step == 7 else 1) * error**2 @ [5, 5, 1] + 1000 * slack**2
            total += ([v, steering] - wanted) ** 2 @ [50, 5] + ([v, steering] - last) ** 2 @ [1, 50]
            last = np.array([v, steering])
        return total

    best = minimize(
        cost, np.tile([2.0, 0.0], 8), bounds=[(0, 2.5), (-math.pi / 6, math.pi / 6)] * 8, tol=1e-12
    )
    plan, free = (PaperPlanner(SCENARIO).plan(0.0, start, cars) for cars in ([other], []))
    assert plan.status == "ok"
    assert (plan.speed, plan.steering) == pytest.approx(best.x[:2], abs=1e-3)
    assert np.abs(plan.poses - free.poses).max() > 0.01  # the other car mattered


def test_an_infeasible_first_step_gives_a_usable_command_and_says_so():
    plan = PaperPlanner(SCENARIO).plan(
        0.0, TRACK.pose(1.0), [along_the_line(SCENARIO, 1.05, 0.0, margin=0.5)]
    )
    assert plan.status == "solver_failed"
    assert 0 <= plan.speed <= 2.5
    assert abs(plan.steering) <= math.pi / 6


def test_a_solver_that_returns_nan_does_not_brake_the_car(monkeypatch):
    def broken(self, guess, *given):
        return Iterate(*(part * np.nan for part in vars(guess).values())), False

    monkeypatch.setattr(PaperProblem, "solve", broken)
    plan = PaperPlanner(SCENARIO).plan(0.0, TRACK.pose(1.0), [along_the_line(SCENARIO, 5.0, 1.0)])
    assert (plan.status, plan.speed) == ("solver_failed", 2.0)
    assert np.isfinite(plan.poses).all()


def test_no_number_of_cars_builds_a_program_inside_a_step(monkeypatch):
    planner, start = PaperPlanner(SCENARIO), TRACK.pose(1.0) + np.array([0.05, 0.0, 0.1])
    monkeypatch.setattr("casadi.nlpsol", lambda *given: pytest.fail("a program was built"))
    near, far = along_the_line(SCENARIO, 1.9, 0.5), [along_the_line(SCENARIO, s, 0.5) for s in range(5, 11)]
    free, alone = planner.plan(0.0, start, []), None
    for count in range(7):
        planner.reset()
        plan = planner.plan(0.0, start, [*far[:count], near])
        alone = alone or plan
        assert plan.poses == pytest.approx(alone.poses, abs=1e-3)  # cars far away change nothing
    assert np.abs(alone.poses - free.poses).max() > 0.01
