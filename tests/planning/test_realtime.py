"""The real-time planner against IPOPT, finite differences and the simulator."""

import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from sowl_lib import load_scenario, run_episode, summarize
from sowl_lib.planning.realtime.constraints import Design
from sowl_lib.planning.realtime.obstacles import Body
from sowl_lib.planning.realtime.planner import RealtimePlanner
from sowl_lib.planning.realtime.solver import GaussNewton, functions_of
from sowl_lib.planning.tuning import DAMPING
from tests.planning.situations import along_the_line, closed_loop

SCENARIO = load_scenario("lemniscate")


@pytest.fixture(scope="module")
def problem():
    return functions_of(Design.of(SCENARIO)).problem


@pytest.fixture(scope="module")
def overtake():
    """The plan that stood in each period of one overtake."""
    planner = RealtimePlanner(SCENARIO)
    return [planner._standing for _ in closed_loop(SCENARIO, planner, 90)]


def test_the_bounded_iteration_comes_close_to_ipopts_optimum(problem, overtake):
    unknowns, *given = problem.symbols.values()
    terms = problem.function({"r": problem.residuals, "v": problem.violations, "limits": problem.limits})
    residuals, violations, limits = terms(unknowns, *given)
    slacks = ca.SX.sym("slacks", int(problem.group_of_row[-1]) + 1)
    program = {
        "x": ca.vertcat(ca.vec(unknowns), slacks),
        "p": ca.vertcat(*map(ca.vec, given)),
        "f": ca.sumsqr(residuals) + ca.sumsqr(slacks),
        "g": ca.vertcat(violations - slacks[problem.group_of_row.tolist()], limits),
    }
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-4, "max_iter": 40}}
    ipopt, free = ca.nlpsol("check", "ipopt", program, options), np.full(slacks.numel(), np.inf)
    pairs, solver = [], GaussNewton(Design.of(SCENARIO))
    for plan in overtake[10::6]:
        result = ipopt(
            x0=np.concatenate([plan.unknowns.ravel(), np.zeros(len(free))]),
            p=np.concatenate([part.ravel() for part in plan[1:5]]),
            lbx=np.concatenate([problem.lower.ravel(), -free]),
            ubx=np.concatenate([problem.upper.ravel(), free]),
            ubg=0,
        )
        # The cost has kinks, at which IPOPT never declares success; so its last point is judged instead.
        found = solver.feasible(result["x"].full()[: plan.unknowns.size].reshape(-1, 2), plan.start)
        if (merit := solver.score(found, *plan[1:5]).merit) <= plan.merit + 0.01:
            pairs.append((plan.merit, merit))
    ours, optimum = np.array(pairs).T
    assert len(pairs) >= 7
    assert optimum.max() > 10  # the other car was in the way
    assert (ours <= 1.1 * optimum + 0.5).all()


@pytest.mark.parametrize("period", [0, 30, 85])
def test_a_step_solves_the_qp_that_finite_differences_give(problem, overtake, period):
    plan = overtake[period]
    solver = GaussNewton(Design.of(SCENARIO))
    plan = plan._replace(unknowns=solver.feasible(0.97 * plan.unknowns, plan.start))
    terms = problem.function({"values": ca.vertcat(problem.residuals, problem.violations, problem.limits)})

    def values(flat):
        return terms(flat.reshape(-1, 2).T, *(part.T for part in plan[1:5])).full().ravel()

    at, split = plan.unknowns.ravel(), problem.residuals.numel()
    level, hard = values(at), split + len(problem.group_of_row)
    slopes = np.column_stack([(values(at + h) - values(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))])
    damping, members = (
        np.tile(DAMPING, len(problem.lower)),
        np.eye(problem.group_of_row[-1] + 1)[problem.group_of_row],
    )

    def cost(change):
        linear = level + slopes @ change
        slacks = np.maximum((members * linear[split:hard, None]).max(axis=0), 0)
        return linear[:split] @ linear[:split] + slacks @ slacks + damping @ change**2

    ours = solver.step(plan).ravel() - at
    bounds = np.column_stack([problem.lower.ravel() - at, problem.upper.ravel() - at])
    assert cost(ours) < 0.99 * cost(0 * ours)
    room = {"type": "ineq", "fun": lambda change: 1e-6 - (level + slopes @ change)[hard:]}
    assert room["fun"](ours).min() > -1e-5
    best = minimize(cost, 0 * ours, bounds=bounds, constraints=room, method="SLSQP", options={"maxiter": 500})
    assert best.fun == pytest.approx(cost(ours), rel=0.01)
    assert cost(ours) <= best.fun * (1 + 1e-4)


def test_an_overtake_keeps_to_one_side_and_within_grip():
    track, sides = SCENARIO.build_track(), []
    for plan, _, car in closed_loop(SCENARIO, RealtimePlanner(SCENARIO), 60):
        offsets = track.locate(plan.poses[:, :2], [track.project(pose) for pose in plan.poses])[1]
        if abs(offsets[0]) > 0.05:  # it has left its line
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


def test_with_contact_certain_it_brakes_and_does_not_squeeze_by():
    scenario = load_scenario(overrides={"vehicle.kind": "jetracer", "track.half_width": 0.25})
    planner = RealtimePlanner(scenario)
    *_, (_, _, car) = closed_loop(scenario, planner, 50, ahead=12)
    stopped = along_the_line(scenario, scenario.build_track().project(car.pose) + 0.8, 0.0)
    assert car.speed > 1.8
    for time in (2.5, 2.55, 2.6):  # within one optimisation
        plan = planner.plan(time, car.pose, [stopped])
        car.drive(plan.speed, plan.steering, scenario.dt)
    assert (plan.status, plan.speed) == ("collision_risk", 0)


@pytest.mark.parametrize("kind", ["jetracer", "f1tenth"])
def test_no_plan_asks_for_more_than_the_car_has_even_when_cornered(kind):
    scenario = load_scenario(overrides={"vehicle.kind": kind})
    planner, dt = RealtimePlanner(scenario), scenario.dt
    *_, (_, _, car) = closed_loop(scenario, planner, 50, ahead=12)
    s, limits = scenario.build_track().project(car.pose), planner.observer.car
    for gap in (0.8, 1.2, 1.6):
        planner._standing = None
        planner.plan(2.5, car.pose, [along_the_line(scenario, s + gap, 0.0, margin=0.6)])
        speeds, steering = np.vstack([planner._given[[3, -2]], planner._standing.unknowns]).T
        spans = dt * np.diff(planner._grid.knots, prepend=0)
        gains = np.diff(speeds) / spans
        steady = speeds**2 * np.abs(limits.turn_gain * np.tan(steering) + limits.trim * limits.wheelbase)
        steady /= limits.wheelbase + (limits.balance - 1) * limits.sideslip * speeds**2
        assert planner._standing.margin_lost > 0
        assert (gains <= limits.acceleration + 1e-6).all()
        assert (-gains <= limits.braking + limits.drag * speeds[1:] + 1e-6).all()
        assert (np.abs(np.diff(steering)) / spans <= scenario.planner.steering_rate + 1e-6).all()
        assert steady[1:].max() <= limits.grip + 1e-3


@given(st.floats(0.1, 2.0), st.floats(0.1, 0.6))
def test_a_bodys_capsule_holds_its_corners(length, width):
    vehicle = load_scenario(overrides={"vehicle": {"length": length, "width": width}}).vehicle
    body = Body.of(vehicle)
    assert math.hypot(0.5 * length - body.reach, 0.5 * width) <= body.radius + 1e-9


def test_an_f1tenth_keeps_its_race_lines_pace_and_passes_on_the_road():
    scenario = load_scenario("f1tenth", overrides={"ego.cruise": 7, "steps": 200})
    record, line = run_episode(scenario), scenario.build_line()
    summary = summarize(record)
    assert (summary["contact"], summary["corner_off_track"], summary["overtakes"]) == (False, 0, 1)
    arcs = np.array([line.track.project(pose) for pose in record.ego[-40:]])
    assert np.abs(line.track.locate(record.ego[-40:, :2], arcs)[1]).max() < 0.2
    speeds = np.hypot(*np.diff(record.ego[-40:, :2], axis=0).T) / scenario.dt
    assert speeds.mean() == pytest.approx(np.minimum(line.speed(arcs), 7).mean(), rel=0.04)


@pytest.mark.parametrize("seed", [3, 7])
def test_an_f1tenth_passes_a_fast_car_whose_line_keeps_crossing_its_own(seed):
    rival = {"cars.world.line": "centre", "cars.world.pace": 0.85, "random_starts": True}
    scenario = load_scenario("f1tenth", overrides={**rival, "ego.cruise": 7, "steps": 600, "seed": seed})
    summary = summarize(run_episode(scenario))
    assert (summary["contact"], summary["corner_off_track"], summary["overtakes"]) == (False, 0, 1)
