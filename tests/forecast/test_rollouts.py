"""Both rollouts, against finite differences, sampling and SciPy's integrator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from sowl_lib.forecast import PolicyModel
from sowl_lib.forecast.adaptive import motion
from sowl_lib.forecast.adaptive.layout import TURN_SECONDS
from sowl_lib.forecast.adaptive.rollout import Propagator
from sowl_lib.forecast.dynamics import UNICYCLE
from sowl_lib.forecast.paper.rollout import jacobians, roll_out
from sowl_lib.forecast.policy import LocalPolicy, features
from sowl_lib.learning.kernel import Hyperparameters
from sowl_lib.learning.svgp import SparseGP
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
    local = LocalPolicy(model, POSES[3])
    assert_allclose([local.mean(*pose) for pose in POSES], model.predict(POSES)[0], atol=1e-8)
    assert_allclose(
        local.covariance(POSES),
        [gp.predict_jointly(features(POSES)).covariance for gp in model.gps],
        atol=1e-5,
    )


def test_the_jacobians_equal_finite_differences(model):
    def closed_loop(poses):
        return euler(poses, model.predict(poses)[0])

    inputs = model.predict(POSES)[0]
    a, b = jacobians(UNICYCLE, POSES, model.linearise(POSES), STEPS[: len(POSES)])
    for axis, step in enumerate(1e-5 * np.eye(3)):
        assert_allclose(
            a[..., axis], (closed_loop(POSES + step) - closed_loop(POSES - step)) / 2e-5, atol=1e-6
        )
    for axis, step in enumerate(np.eye(2)):
        assert_allclose(b[..., axis], euler(POSES, inputs + step) - euler(POSES, inputs), atol=1e-12)


def test_the_papers_covariance_matches_sampling(model):
    rng = np.random.default_rng(0)
    means, covariances = roll_out(UNICYCLE, model, POSES[0], 0.003**2 * np.eye(3), STEPS)
    poses = POSES[0] + 0.003 * rng.standard_normal((2500, 3))
    for step in range(HORIZON):
        mean, variance = model.predict(poses)
        poses = euler(poses, mean + np.sqrt(variance) * rng.standard_normal(mean.shape))
        if step % 10 == 9:
            assert_allclose(means[step], poses.mean(axis=0), atol=1e-3)
            assert_covariances_match(covariances[step], poses, 0.1)


@pytest.mark.parametrize("age", [0.0, 0.07, 0.9])
@pytest.mark.parametrize("horizon", [1, 30])
def test_the_default_path_solves_the_policys_differential_equation(model, age, horizon):
    policy = LocalPolicy(model, POSES[1])

    def rates(_, pose):
        speed, yaw_rate = policy.mean(*pose)
        return speed * np.cos(pose[2]), speed * np.sin(pose[2]), yaw_rate

    start = [*POSES[1], *policy.mean(*POSES[1]), 0.0, 0.0, 0.0]
    rollout = Propagator(horizon, DT, True).propagate(policy, start, np.eye(8), 0.1, 0.0, age)
    times = age + DT * np.arange(1, horizon + 1)
    x, y, yaw = solve_ivp(rates, (0, times[-1]), POSES[1], t_eval=times, rtol=1e-8).y
    assert_allclose(rollout.learned, x + 1j * y, atol=0.004)
    assert_allclose(rollout.yaw, yaw, atol=0.004)


def test_holding_solves_the_equation_of_a_slipping_car_on_a_circle():
    speed, yaw_rate, lever, skew, leads = 1.5, -2.0, 0.08, 0.02, np.linspace(0.1, 2, 9)

    def rates(time, _):
        velocity = (speed + 1j * (lever * yaw_rate + skew * speed)) * np.exp(1j * (0.4 + yaw_rate * time))
        return velocity.real, velocity.imag

    x, y = solve_ivp(rates, (0, 2), (1.0, 2.0), t_eval=leads, rtol=1e-9, atol=1e-9).y
    places, yaws = motion.hold([1.0, 2.0, 0.4, speed, yaw_rate, 0.0, lever, skew], leads)
    assert_allclose(places, x + 1j * y, atol=1e-6)
    assert_allclose(yaws, 0.4 + yaw_rate * leads)


def test_the_default_covariance_matches_whole_policies_drawn_from_the_gps():
    rng, draws, start = np.random.default_rng(0), 3000, [0.0, 0.0, 0.3, 1.2, 0.5, 0.0, 0.0, 0.0]
    gps = tuple(SparseGP.prior(Hyperparameters(mean, 0.002, np.full(4, 1.5), 0.01)) for mean in start[3:5])
    policy = LocalPolicy(PolicyModel(gps), np.zeros(3))
    joint, apart = (
        Propagator(HORIZON, DT, switch).propagate(policy, start, np.zeros((8, 8)), 0.1, 0.0, 0.0)
        for switch in (True, False)
    )

    # Each draw's error here and now is measured, so only what it becomes further on counts.
    path = np.vstack((start[:3], np.column_stack((joint.learned.real, joint.learned.imag, joint.yaw))))
    inputs, times = [], DT * np.arange(HORIZON + 1)
    for gp, seconds in zip(gps, (motion.SPEED_SECONDS, TURN_SECONDS), strict=True):
        errors = rng.multivariate_normal(np.zeros(len(path)), gp.hyper.gram(features(path)), draws)
        inputs.append(gp.hyper.mean + errors - errors[:, :1] * np.exp(-times / seconds))
    speeds, turns = (0.5 * DT * (values[:, 1:] + values[:, :-1]) for values in inputs)
    yaws = start[2] + turns.cumsum(axis=1)
    ends = (speeds * np.exp(1j * (yaws - 0.5 * turns))).sum(axis=1)
    assert_covariances_match(
        joint.covariances[-1, 1], np.column_stack((ends.real, ends.imag, yaws[:, -1])), 0.1
    )
    assert apart.covariances[-1, 1].trace() < 0.6 * joint.covariances[-1, 1].trace()


@pytest.mark.parametrize(
    ("speed", "end_speed"), [(1.15, 1.2), (1.25, 1.2), (0.6, 0.6), (2.0, 2.0), (0.0, 0.0)]
)
def test_a_small_departure_in_speed_fades_and_a_large_one_lasts_on_the_same_path(speed, end_speed):
    start = [0.0, 0.0, 0.0, speed, 0.5 * speed, 0.0, 0.0, 0.0]
    rows = np.array(motion.advance(lambda *_: [1.2, 0.6], start, [0.1] * 15, TURN_SECONDS, passing=0.2))
    assert rows[-1, motion.SPEED] == pytest.approx(end_speed, abs=0.005)
    assert_allclose(np.hypot(rows[:, 0], rows[:, 1] - 2.0), 2.0, atol=1e-4)


def test_braking_stops_a_car_and_never_reverses_it():
    start = [0.0, 0.0, 0.0, 0.4, 0.0, -5.0, 0.0, 0.0]
    rows = np.array(motion.advance(lambda *_: [1.2, 0.0], start, [0.1] * 15, TURN_SECONDS, passing=0.2))
    for x in (rows[:, 0], motion.hold(start, DT * np.arange(HORIZON))[0].real):
        assert (np.diff(x) >= 0).all()
        assert x[-1] < 0.11
