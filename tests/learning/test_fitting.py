"""The ELBO and its two optimisers, against closed forms and data from a known GP."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from threadpoolctl import threadpool_info, threadpool_limits

from sowl_lib.learning.elbo import collapsed_bound, fit
from sowl_lib.learning.kernel import Hyperparameters, Prior
from sowl_lib.learning.ovc import condition
from sowl_lib.learning.refit import Refitter
from sowl_lib.learning.svgp import SparseGP
from sowl_lib.learning.threads import single_threaded

TRUE = Hyperparameters(mean=0.5, variance=1.0, lengthscales=np.array([1.0, 2.5]), noise=0.02)
START = Hyperparameters(mean=0.0, variance=0.5, lengthscales=np.array([1.7, 1.7]), noise=0.3)
LIMITS = (Hyperparameters(-9.0, 0.01, np.full(2, 0.3), 1e-4), Hyperparameters(9.0, 9.0, np.full(2, 9.0), 9.0))


def draw(count):
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-4, 4, (count, 2))
    covariance = TRUE.kernel(inputs, inputs) + TRUE.noise * np.eye(count)
    return inputs, TRUE.mean + np.linalg.cholesky(covariance) @ rng.standard_normal(count), covariance


def test_the_bound_is_the_marginal_likelihood_with_every_point_and_lower_with_few():
    inputs, targets, covariance = draw(30)
    evidence = multivariate_normal(np.full(30, TRUE.mean), covariance).logpdf(targets)
    assert collapsed_bound(TRUE, inputs, inputs, targets).value == pytest.approx(evidence, abs=0.01)
    assert collapsed_bound(TRUE, inputs[:8], inputs, targets).value < evidence - 1


def test_the_bound_is_the_papers_elbo_at_its_best_moments():
    inputs, targets, _ = draw(40)
    gp = SparseGP.from_data(TRUE, inputs[:8], inputs, targets)
    (mean, variance), (m, s), prior = gp.predict(inputs), gp.moments(), TRUE.gram(gp.points)
    expected = -0.5 * (np.log(2 * np.pi * TRUE.noise) + ((targets - mean) ** 2 + variance) / TRUE.noise).sum()
    ratio, offset = np.linalg.solve(prior, s), m - TRUE.mean
    divergence = 0.5 * (
        ratio.trace() - 8 - np.linalg.slogdet(ratio)[1] + offset @ np.linalg.solve(prior, offset)
    )
    assert collapsed_bound(TRUE, gp.points, inputs, targets).value == pytest.approx(expected - divergence)


def test_the_bounds_gradients_equal_finite_differences():
    inputs, targets, _ = draw(40)
    points = inputs[:7] + 0.1

    def value(vector):
        hyper = START.with_vector(vector[:5])
        return collapsed_bound(hyper, vector[5:].reshape(-1, 2), inputs, targets).value

    bound = collapsed_bound(START, points, inputs, targets)
    numeric = approx_fprime(np.append(START.to_vector(), points), value, 1e-7)
    assert_allclose(np.append(bound.hyper_gradient, bound.points_gradient), numeric, atol=1e-3)


def test_a_trend_is_a_normal_prior_on_slopes_in_the_bound_its_gradient_and_the_posterior():
    inputs, targets, covariance = draw(30)
    hyper = replace(TRUE, trend=np.array([[0.4, 0.0], [0.3, 0.1]]))
    mean, covariance = TRUE.mean + 0.4 * inputs[:, 0], covariance + inputs @ np.diag([0.3, 0.1]) @ inputs.T
    evidence = multivariate_normal(mean, covariance).logpdf(targets)
    assert collapsed_bound(hyper, inputs, inputs, targets).value == pytest.approx(evidence, abs=0.01)
    numeric = approx_fprime(
        hyper.to_vector(),
        lambda v: collapsed_bound(hyper.with_vector(v), inputs[:9], inputs, targets).value,
        1e-7,
    )
    assert_allclose(collapsed_bound(hyper, inputs[:9], inputs, targets).hyper_gradient, numeric, atol=1e-2)
    exact = targets - TRUE.noise * np.linalg.solve(covariance, targets - mean)
    assert_allclose(
        condition(SparseGP.prior(hyper), inputs, targets, 30).predict(inputs)[0], exact, atol=1e-3
    )


def test_a_tolerance_drops_the_points_that_add_nothing():
    inputs, targets, _ = draw(200)
    few, every = (condition(SparseGP.prior(TRUE), inputs, targets, 200, tolerance=t) for t in (0.03, 0.0))
    assert len(few.points) < 0.5 * len(every.points)
    assert_allclose(few.predict(inputs), every.predict(inputs), atol=0.02)


def assert_near_truth(hyper):
    assert_allclose(hyper.lengthscales, TRUE.lengthscales, rtol=0.3)
    assert hyper.noise == pytest.approx(TRUE.noise, rel=0.4)


def test_pretraining_recovers_the_hyperparameters():
    inputs, targets, _ = draw(250)
    assert_near_truth(fit(inputs, targets, 50, START, LIMITS).hyper)


def refitted(groups):
    inputs, targets, _ = draw(250)
    gp, refitter = SparseGP.from_data(START, inputs[:100], inputs, targets), Refitter(groups)
    for _ in range(30):
        gp = gp.with_prior(refitter.step(gp, inputs, targets, Prior(START, *LIMITS)))
    return gp.hyper


def test_refitting_recovers_them_a_step_at_a_time():
    assert_near_truth(refitted(groups=(0, 1)))


def test_grouped_inputs_share_a_length_scale():
    first, second = refitted(groups=(0, 0)).lengthscales
    assert first == pytest.approx(second)
    assert 0.9 < first < 1.6


def test_blas_threads_are_limited_only_inside_the_block():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = counts()
        with single_threaded():
            assert counts() <= {1}
        assert counts() == before
