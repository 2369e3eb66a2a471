"""The sparse GP and OVC, against scikit-learn's exact GP and the paper's printed formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from sowl_lib.learning.kernel import Hyperparameters
from sowl_lib.learning.ovc import condition
from sowl_lib.learning.svgp import SparseGP

HYPER = Hyperparameters(mean=0.7, variance=1.3, lengthscales=np.array([0.9, 1.6]), noise=0.05)
PROBES = np.random.default_rng(99).uniform(-3, 3, (15, 2))
JITTER_TOLERANCE = 1e-4  # ours adds a millionth of the variance to the inducing values


def data(count, seed=0):
    rng = np.random.default_rng(seed)
    inputs = rng.uniform(-3, 3, (count, 2))
    return inputs, np.sin(inputs[:, 0]) + 0.3 * inputs[:, 1] + 0.2 * rng.standard_normal(count)


def exact(hyper, inputs, targets):
    kernel = ConstantKernel(hyper.variance) * RBF(hyper.lengthscales)
    gp = GaussianProcessRegressor(kernel, alpha=hyper.noise, optimizer=None).fit(inputs, targets - hyper.mean)
    mean, covariance = gp.predict(PROBES, return_cov=True)
    return mean + hyper.mean, covariance


def streamed(inputs, targets, capacity, batch=5, weighted=False, hyper=HYPER):
    gp = SparseGP.prior(hyper)
    for start in range(0, len(inputs), batch):
        gp = condition(gp, inputs[start : start + batch], targets[start : start + batch], capacity, weighted)
    return gp


def assert_is_exact(gp, hyper, inputs, targets):
    mean, covariance = exact(hyper, inputs, targets)
    ours = gp.predict_jointly(PROBES)
    assert_allclose(ours.mean, mean, atol=JITTER_TOLERANCE)
    assert_allclose(ours.covariance, covariance, atol=JITTER_TOLERANCE)
    assert_allclose(gp.predict(PROBES), (mean, covariance.diagonal()), atol=JITTER_TOLERANCE)


@given(count=st.integers(1, 40), batch=st.integers(1, 9), seed=st.integers(0, 1000))
def test_one_inducing_point_a_sample_gives_the_exact_gp(count, batch, seed):
    inputs, targets = data(count, seed)
    assert_is_exact(streamed(inputs, targets, count, batch), HYPER, inputs, targets)


def greedy_pivots(matrix, count):
    matrix, chosen = matrix.copy(), []
    for _ in range(count):
        chosen.append(pivot := int(matrix.diagonal().argmax()))
        matrix -= np.outer(matrix[pivot], matrix[pivot]) / matrix[pivot, pivot]
    return chosen


@pytest.mark.parametrize("seed", range(3))
def test_one_update_equals_the_papers_algorithm_2(seed):
    points = np.array([(x, y) for x in (-2.4, -0.8, 0.8, 2.4) for y in (-2.0, 2.0)])
    before = SparseGP.from_data(HYPER, points, *data(20, seed))
    new_inputs, new_targets = data(5, seed + 10)
    k, prior, size = ConstantKernel(HYPER.variance) * RBF(HYPER.lengthscales), HYPER.mean, len(points)

    m, s = before.moments()
    pseudo_noise = inv(inv(s) - inv(k(points)))
    pseudo_targets = prior + pseudo_noise @ inv(s) @ (m - prior)
    x, y = np.vstack((points, new_inputs)), np.append(pseudo_targets, new_targets)
    noise = HYPER.noise * np.eye(len(x))
    noise[:size, :size] = pseudo_noise
    root = inv(np.linalg.cholesky(noise))
    kept = x[greedy_pivots(root @ k(x) @ root.T, size)]
    gain = k(kept, x) @ inv(k(x) + noise)

    after = condition(before, new_inputs, new_targets, size, weighted=True)
    assert set(map(tuple, kept)) != set(map(tuple, points)), "the case must move an inducing point"
    assert_allclose(after.points, kept)
    assert_allclose(after.moments()[0], prior + gain @ (y - prior), atol=JITTER_TOLERANCE)
    assert_allclose(after.moments()[1], k(kept) - gain @ k(x, kept), atol=JITTER_TOLERANCE)


@pytest.mark.parametrize("weighted", [False, True])
def test_few_inducing_points_stay_close_to_the_exact_gp(weighted):
    inputs, targets = data(400)
    gp = streamed(inputs, targets, 60, weighted=weighted)
    assert len(gp.points) == 60
    assert np.abs(gp.predict(PROBES)[0] - exact(HYPER, inputs, targets)[0]).max() < 0.03


@pytest.mark.parametrize("weighted", [False, True])
def test_ten_thousand_updates_leave_a_valid_and_accurate_posterior(weighted):
    rng = np.random.default_rng(1)
    angles = 0.05 * np.arange(10_000)
    inputs = 2 * np.column_stack((np.cos(angles), np.sin(angles))) + 0.01 * rng.standard_normal((10_000, 2))
    gp = streamed(inputs, np.sin(angles) + 0.2 * rng.standard_normal(10_000), 20, 1, weighted)
    mean, covariance = gp.moments()
    assert np.isfinite(mean).all()
    assert np.linalg.eigvalsh(covariance).min() > -1e-10
    assert np.linalg.eigvalsh(gp.predict_jointly(inputs[:120:4]).covariance).min() > -1e-10
    assert np.abs(gp.predict(inputs[:126])[0] - np.sin(angles[:126])).max() < 0.05


def test_the_mean_gradient_equals_finite_differences():
    gp = streamed(*data(60), 25)
    slopes = [
        (gp.predict(PROBES + step)[0] - gp.predict(PROBES - step)[0]) / 2e-5 for step in 1e-5 * np.eye(2)
    ]
    assert_allclose(gp.predict_jointly(PROBES).gradient, np.transpose(slopes), atol=1e-6)


def test_a_far_origin_changes_nothing():
    inputs, targets = data(60)
    near, far = streamed(inputs, targets, 60), streamed(inputs + 5e6, targets, 60)
    assert_allclose(far.predict(PROBES + 5e6), near.predict(PROBES), atol=1e-6)


def test_new_hyperparameters_give_their_exact_gp():
    inputs, targets = data(30)
    other = Hyperparameters(mean=-0.4, variance=0.6, lengthscales=np.array([1.4, 0.8]), noise=0.2)
    assert_is_exact(streamed(inputs, targets, 30).with_prior(other), other, inputs, targets)


def test_fading_is_the_exact_gp_of_noisier_rescaled_data():
    inputs, targets = data(30)
    same = Hyperparameters(1.4 * HYPER.mean, HYPER.variance, HYPER.lengthscales, 10 * HYPER.noise)
    assert_is_exact(streamed(inputs, targets, 30).faded(0.1, 1.4), same, inputs, 1.4 * targets)
