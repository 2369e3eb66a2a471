"""Both rollouts, against finite differences, sampling and SciPy's integrator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from sowl_lib.buffered import Buffered
from sowl_lib.forecast import tuning
from sowl_lib.forecast.adaptive import motion
from sowl_lib.forecast.adaptive.rollout import MEASURES, forecast_function, node_steps
from sowl_lib.forecast.dynamics import UNICYCLE
from sowl_lib.forecast.paper.rollout import jacobians, roll_out
from sowl_lib.forecast.policy import LocalPolicy, turn_scale
from tests.forecast.cars import DT, HORIZON, oval

POSES = oval(200)[::25]
STEPS = np.full(HORIZON, DT)


def euler(poses, inputs):
    speed, yaw_rate = inputs.T
    return poses + DT * np.column_stack((speed * np.cos(poses[:, 2]), speed * np.sin(poses[:, 2]), yaw_rate))


def assert_covariances_match(ours, samples, tolerance):
    sampled = np.cov(samples.T)
    deviations = np.sqrt(sampled.diagonal())
    assert np.abs((ours - sampled) / np.outer(deviations, deviations)).max() < tolerance


def test_the_fast_policy_equals_the_plain_one(model):
    mean = model.by_pose.mean_function(POSES[3])
    assert_allclose([mean(*pose) for pose in POSES], model.predict(POSES)[0], atol=1e-8)
    rows = np.array([motion.arrival(*pose, 1.3, 0.4) for pose in POSES])
    local = LocalPolicy(model, rows[3])
    assert_allclose([local.at(row) for row in rows], np.transpose([gp.predict(rows)[0] for gp in model.gps]))


def test_the_jacobians_equal_finite_differences(model):
    def closed_loop(poses):
        return euler(poses, model.predict(poses)[0])

    inputs = model.predict(POSES)[0]
    a, b = jacobians(UNICYCLE, POSES, model.by_pose.linearise(POSES), STEPS[: len(POSES)])
    for axis, step in enumerate(1e-5 * np.eye(3)):
        assert_allclose(
            a[..., axis], (closed_loop(POSES + step) - closed_loop(POSES - step)) / 2e-5, atol=1e-6
        )
    for axis, step in enumerate(np.eye(2)):
        assert_allclose(b[..., axis], euler(POSES, inputs + step) - euler(POSES, inputs), atol=1e-12)


def test_the_papers_covariance_matches_sampling(model):
    rng = np.random.default_rng(0)
    means, covariances = roll_out(UNICYCLE, model.by_pose, POSES[0], 0.003**2 * np.eye(3), STEPS)
    poses = POSES[0] + 0.003 * rng.standard_normal((2500, 3))
    for step in range(HORIZON):
        mean, variance = model.predict(poses)
        poses = euler(poses, mean + np.sqrt(variance) * rng.standard_normal(mean.shape))
        if step % 10 == 9:
            assert_allclose(means[step], poses.mean(axis=0), atol=1e-3)
            assert_covariances_match(covariances[step], poses, 0.1)


def circling(row):
    return [1.2, 0.6 / turn_scale(1.2)]


def forecast(policy, start, horizon=HORIZON, age=0.0, passing=1.0, joint=True, **inputs):
    steps = node_steps(horizon * DT)
    nodes = motion.advance(policy, start, start[3:5], node_steps(age) + steps, passing)[-1 - len(steps) :]
    rollout = Buffered(forecast_function(horizon, DT, joint))
    return rollout(nodes=nodes, motion=start, age=age, scatter=1.0, n_sigma=1.0, **inputs)


@pytest.mark.parametrize("age", [0.0, 0.07, 0.9])
@pytest.mark.parametrize("horizon", [1, 30])
def test_the_default_path_solves_the_policys_differential_equation(age, horizon):
    def policy(row):
        speed = 1.2 + 0.1 * row[0]
        return [speed, (0.6 - 0.3 * row[1]) / turn_scale(speed)]

    def rates(_, pose):
        speed = 1.2 + 0.1 * pose[0]
        return speed * np.cos(pose[2]), speed * np.sin(pose[2]), 0.6 - 0.3 * pose[1]

    mean = forecast(policy, [0.0, 0.0, 0.3, 1.2, 0.6, 0.0, 0.0, 0.0, 0.0], horizon, age)["mean"]
    times = age + DT * np.arange(1, horizon + 1)
    true = solve_ivp(rates, (0, times[-1]), (0.0, 0.0, 0.3), t_eval=times, rtol=1e-8).y.T
    assert_allclose(mean.reshape(-1, 3), true, atol=0.005)


@pytest.mark.parametrize("lean", [0.0, 1.0], ids=["learned", "steady"])
def test_both_paths_solve_the_equation_of_a_slipping_car_on_a_circle(lean):
    speed, yaw_rate, lever, skew, slip = 1.2, 0.6, 0.08, 0.02, -0.1

    def rates(time, _):
        slide = (lever + slip * speed**2) * yaw_rate + skew * speed
        velocity = (speed + 1j * slide) * np.exp(1j * (0.4 + yaw_rate * time))
        return velocity.real, velocity.imag, yaw_rate

    true = solve_ivp(rates, (0, 2), (1.0, 2.0, 0.4), t_eval=STEPS.cumsum(), rtol=1e-9, atol=1e-9).y.T
    start = [1.0, 2.0, 0.4, speed, yaw_rate, 0.0, lever, skew, slip]
    assert_allclose(forecast(circling, start, leans=lean)["mean"], true, atol=1e-5)


def test_the_variances_along_and_across_match_sampling():
    """Errors in the present pose and speed, and a policy whose yaw rate is wrong by the same all the way."""
    deviations, turn = np.array([0.01, 0.01, 0.02, 0.03, 0, 0, 0, 0, 0]), 0.04
    start, weights = [0.0, 0.0, 0.7, 1.2, 0.0, 0.0, 0.0, 0.0, 0.0], np.tile(np.arange(MEASURES) < 2, 2)
    given = {"variances": deviations**2, "deviations": [[0.0], [turn]], "weights": weights}
    joint, apart = (forecast(lambda row: [1.2, 0.0], start, joint=way, **given) for way in (True, False))

    draws = np.random.default_rng(0).standard_normal((5, 4000, 1))
    x, y, yaw, speed = np.reshape(start[:4], (4, 1, 1)) + deviations[:4, None, None] * draws[:4]
    yaws = yaw + turn * draws[4] * (STEPS.cumsum() - DT / 2)
    ends = (x + 1j * y)[:, 0] + (DT * speed * np.exp(1j * yaws)).sum(axis=1)
    assert_covariances_match(
        joint["covariance"][-1].reshape(3, 3)[:2, :2], np.column_stack((ends.real, ends.imag)), 0.08
    )
    turned = ends * np.exp(-0.7j)
    assert_allclose(joint["margins"][1:, -1], (turned.real.std(), turned.imag.std()), rtol=0.05)
    assert apart["margins"][2, -1] < 0.7 * joint["margins"][2, -1]


@pytest.mark.parametrize("speed", [0.0, 0.6, 2.0])
def test_a_departure_in_speed_that_is_meant_lasts_on_the_same_path(speed):
    start = [0.0, 0.0, 0.0, speed, 0.5 * speed, 0.0, 0.0, 0.0, 0.0]
    rows = np.array(motion.advance(circling, start, (1.2, 0.6), [0.1] * 15, passing=0.0))
    assert rows[-1, motion.SPEED] == pytest.approx(speed)
    assert_allclose(np.hypot(rows[:, 0], rows[:, 1] - 2.0), 2.0, atol=1e-4)


def test_any_other_departure_fades_as_the_policy_has_learned():
    start = [0.0, 0.0, 0.0, 1.5, 0.0, 0.0, 0.0, 0.0, 0.0]
    rows = motion.advance(lambda row: [0.2 + 0.8 * row[4], 0.0], start, (1.5, 0.0), [tuning.LEAD] * 9, 1.0)
    assert_allclose(np.array(rows)[:, motion.SPEED], 1.0 + 0.5 * 0.8 ** np.arange(10))


@pytest.mark.parametrize("lean", [0.0, 1.0], ids=["learned", "steady"])
def test_braking_stops_a_car_and_never_reverses_it(lean):
    start = [0.0, 0.0, 0.0, 0.4, 0.0, -5.0, 0.0, 0.0, 0.0]
    x = forecast(lambda row: [0.4, 0.0], start, passing=0.0, leans=lean)["mean"][:, 0]
    assert (np.diff(x) >= -1e-9).all()
    assert x[-1] <= 0.4 * tuning.ACCELERATION_SECONDS


def test_an_unstable_policy_stays_bounded():
    start = [0.0, 0.0, 0.0, 1.0, 0.1, 0.0, 0.0, 0.0, 0.0]
    rows = motion.advance(lambda row: [1.5 * row[4], 1.5 * row[5]], start, (1.0, 0.1), [0.15] * 3000, 1.0)
    assert np.abs(np.array(rows)[:, motion.SPEED : motion.CURVATURE]).max() <= 1.0 + tuning.TOP_SPEED + 1e-9
