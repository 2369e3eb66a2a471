"""The real-time planner against IPOPT, finite differences and the simulator."""

import math

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize
from sowl_lib.vehicle import SimulatedCar, lag_fraction

from sowl_lib import Command, load_scenario
from sowl_lib.planning.realtime.model import Response, advance
from sowl_lib.planning.realtime.observer import Observer
from sowl_lib.planning.realtime.planner import RealtimePlanner
from sowl_lib.planning.realtime.problem import Problem
from sowl_lib.planning.realtime.solver import DAMPING, GaussNewton
from sowl_lib.platforms.builtin import Simulator
from tests.planning.situations import along_the_line, closed_loop

SCENARIO = load_scenario("lemniscate")


@pytest.fixture(scope="module")
def problem():
    return Problem(SCENARIO)


@pytest.fixture(scope="module")
def overtake():
    """The plan that stood in each period of one overtake."""
    planner = RealtimePlanner(SCENARIO)
    return [planner._standing for _ in closed_loop(SCENARIO, planner, 90)]


def test_the_bounded_iteration_comes_close_to_ipopts_optimum(problem, overtake):
    unknowns, *given = problem.symbols.values()
    terms = problem.function({"residuals": problem.residuals, "violations": problem.violations})
    residuals, violations = terms(unknowns, *given)
    slacks = ca.SX.sym("slacks", int(problem.group_of_row[-1]) + 1)
    program = {
        "x": ca.vertcat(ca.vec(unknowns), slacks),
        "p": ca.vertcat(*map(ca.vec, given)),
        "f": ca.sumsqr(residuals) + ca.sumsqr(slacks),
        "g": violations - slacks[problem.group_of_row.tolist()],
    }
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-4, "max_iter": 200}}
    ipopt, free = ca.nlpsol("check", "ipopt", program, options), np.full(slacks.numel(), np.inf)
    pairs = []
    for plan in overtake[10::8]:
        result = ipopt(
            x0=np.concatenate([plan.unknowns.ravel(), np.zeros(len(free))]),
            p=np.concatenate([plan.start, plan.stations.ravel(), plan.capsules.ravel()]),
            lbx=np.concatenate([problem.lower.ravel(), -free]),
            ubx=np.concatenate([problem.upper.ravel(), free]),
            ubg=0,
        )
        if ipopt.stats()["success"]:
            pairs.append((plan.merit, float(result["f"])))
            assert plan.unknowns[0] == pytest.approx(result["x"].full()[:2, 0], abs=0.05)
    ours, optimum = np.array(pairs).T
    assert len(pairs) >= 7
    assert optimum.max() > 10  # the other car was in the way
    assert (optimum <= ours + 0.01).all()
    assert (ours <= 1.1 * optimum + 0.5).all()


@pytest.mark.parametrize("period", [0, 30, 85])
def test_a_step_solves_the_qp_that_finite_differences_give(problem, overtake, period):
    plan = overtake[period]
    plan = plan._replace(unknowns=0.97 * plan.unknowns)
    terms = problem.function({"values": ca.vertcat(problem.residuals, problem.violations)})

    def values(flat):
        return terms(flat.reshape(-1, 2).T, plan.start, plan.stations.T, plan.capsules.T).full().ravel()

    at, split = plan.unknowns.ravel(), problem.residuals.numel()
    level = values(at)
    slopes = np.column_stack([(values(at + h) - values(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))])
    damping, members = (
        np.tile(DAMPING, len(problem.knots)),
        np.eye(problem.group_of_row[-1] + 1)[problem.group_of_row],
    )

    def cost(change):
        linear = level + slopes @ change
        slacks = (members * linear[split:, None]).max(axis=0)
        return linear[:split] @ linear[:split] + slacks @ slacks + damping @ change**2

    ours = GaussNewton(problem).step(plan).ravel() - at
    bounds = np.column_stack([problem.lower.ravel() - at, problem.upper.ravel() - at])
    assert cost(ours) < 0.99 * cost(0 * ours)
    assert minimize(cost, ours, bounds=bounds, method="Powell").fun == pytest.approx(cost(ours), rel=1e-4)


def test_the_model_follows_the_simulator_within_its_limits():
    car, state = SimulatedCar(SCENARIO, np.zeros(3)), [0.0] * 5
    response = Response(lag_fraction(0.05, 0.1), lag_fraction(0.05, 0.06), 1.0, 0.0)
    for step in range(30):
        command = min(0.15 * (step + 1), 1.5), 0.3 * math.sin(step / 4)
        state = advance(state, command, response, 0.17, 0.05)
        car.drive(*command, 0.05)
    assert state == pytest.approx([car.x, car.y, car.yaw, car.speed, car.steering], abs=0.015)


def test_the_observer_finds_a_delay_and_a_steering_gain_that_it_was_not_told():
    scenario = SCENARIO.updated({"simulator": {"delay": 0.15, "turn_gain": 0.8, "speed_lag": 0.25}})
    simulator, observer = Simulator(scenario), Observer(scenario)
    for step in range(300):
        observer.update(simulator.time, simulator.poses()["ego"])
        command = 1.2 + 0.3 * math.sin(step / 7), 0.3 * math.sin(step / 3)
        observer.command(np.array(command))
        simulator.command("ego", Command(*command))
        simulator.advance(0.05)
    assert observer.estimator.delay == 3
    assert observer.estimator.response == pytest.approx(
        (lag_fraction(0.05, 0.25), lag_fraction(0.05, 0.06), 0.8, 0), abs=0.03
    )


def test_an_overtake_keeps_to_one_side_and_within_grip():
    track, sides = SCENARIO.build_track(), []
    for plan, _, car in closed_loop(SCENARIO, RealtimePlanner(SCENARIO), 60):
        offsets = track.locate(plan.poses[:, :2], [track.project(pose) for pose in plan.poses])[1]
        sides.append(offsets[np.abs(offsets).argmax()])
        assert car.speed**2 * abs(math.tan(car.steering)) / 0.17 < 6.3
    assert len({np.sign(side) for side in sides if abs(side) > 0.2}) == 1


def test_a_failed_solve_keeps_the_last_plan_and_says_so(monkeypatch):
    planner = RealtimePlanner(SCENARIO)
    *_, (before, _, car) = closed_loop(SCENARIO, planner, 20, ahead=10)
    monkeypatch.setattr(GaussNewton, "step", lambda self, plan: None)
    plan = planner.plan(1.0, car.pose, [])
    assert plan.status == "solver_failed"
    assert plan.poses[:-1] == pytest.approx(before.poses[1:], abs=0.05)


def test_the_count_of_qps_is_bounded_when_there_is_no_way_out(monkeypatch):
    calls, step = [], GaussNewton.step
    monkeypatch.setattr(GaussNewton, "step", lambda self, plan: calls.append(1) or step(self, plan))
    cars = [along_the_line(SCENARIO, 1.0 + gap, 0.0, margin=1.0) for gap in (-0.1, 0.1, 0.4)]
    plan = RealtimePlanner(SCENARIO).plan(0.0, SCENARIO.build_track().pose(1.0), cars)
    assert plan.status == "collision_risk"
    assert 4 <= len(calls) <= 12
