"""Input reconstruction, and the samples that the GPs learn from."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from sowl_lib.forecast.adaptive.noise import NoiseEstimator
from sowl_lib.forecast.dynamics import UNICYCLE, InputAffineModel
from sowl_lib.forecast.paper.reconstruction import PairSampler, reconstruct_input
from sowl_lib.forecast.samples import AveragingSampler
from sowl_lib.geometry import wrap_angle
from tests.forecast.cars import DT, noisy, oval


def circle(times, speed=1.2, yaw_rate=0.9):
    yaw, radius = yaw_rate * times, speed / yaw_rate
    return np.column_stack((radius * np.sin(yaw), -radius * np.cos(yaw), wrap_angle(yaw)))


def samples_of(sampler, times, poses):
    return [sample for time, pose in zip(times, poses, strict=True) if (sample := sampler.add(time, pose))]


@given(st.floats(-4, 4), st.floats(-3, 3), st.floats(-5, 5))
def test_a_unicycles_input_is_recovered_across_the_seam_of_yaw(yaw, speed, yaw_rate):
    before = np.array([1.0, -2.0, yaw])
    after = before + DT * np.array([speed * np.cos(yaw), speed * np.sin(yaw), yaw_rate])
    after[2] = wrap_angle(after[2])
    assert_allclose(reconstruct_input(UNICYCLE, before, after, DT), (speed, yaw_rate), atol=1e-9)


def test_any_input_affine_model_gets_the_least_squares_input():
    class Bent(InputAffineModel):
        def drift(self, states, dt):
            return states + dt * np.sin(states)

        def control_matrix(self, states, dt):
            return dt * np.column_stack((np.cos(states), states**2))

    model, (before, after) = Bent(), np.random.default_rng(0).standard_normal((2, 5))
    best = np.linalg.lstsq(model.control_matrix(before, DT), after - model.drift(before, DT), rcond=None)[0]
    assert_allclose(reconstruct_input(model, before, after, DT), best)


def test_the_reconstruction_error_has_the_papers_statistics():
    times = DT * np.arange(20_000)
    errors = [
        s.inputs - (1.2, 0.9) for s in samples_of(PairSampler(UNICYCLE, DT), times, noisy(circle(times)))
    ]
    for error in np.transpose(errors):
        correlations = [np.corrcoef(error[lag:], error[:-lag])[0, 1] for lag in range(1, 8)]
        assert abs(error.mean()) < 0.005
        assert error.std() == pytest.approx(np.sqrt(2) * 0.01 / DT, rel=0.03)
        assert_allclose(correlations, [-0.5, 0, 0, 0, 0, 0, 0], atol=0.03)
        assert stats.normaltest(error[::2]).pvalue > 0.01


@pytest.mark.parametrize("rate", [5, 20, 100])
def test_averaged_samples_are_unbiased_at_any_rate(rate):
    times = np.arange(0, 20, 1 / rate)
    samples = samples_of(AveragingSampler(UNICYCLE, DT), times, circle(times, yaw_rate=2.0))
    assert len(samples) > 90
    assert_allclose([s.inputs for s in samples], np.tile((1.2, 2.0), (len(samples), 1)), rtol=0.008)


def test_averaging_three_poses_shrinks_the_noise_as_theory_says():
    times = DT * np.arange(6000)
    inputs = [s.inputs for s in samples_of(AveragingSampler(UNICYCLE, DT), times, noisy(circle(times)))]
    assert_allclose(np.std(inputs, axis=0), np.sqrt(2 / 3) * 0.01 / (3 * DT), rtol=0.06)


@pytest.mark.parametrize(
    "sampler", [PairSampler(UNICYCLE, DT), AveragingSampler(UNICYCLE, DT)], ids=["pairs", "averages"]
)
def test_no_sample_spans_a_gap(sampler):
    times = np.append(np.arange(0, 2, DT), np.arange(5, 7, DT))
    assert max(s.seconds for s in samples_of(sampler, times, circle(times))) < 0.2


def test_standing_and_starting_teach_nothing():
    poses = oval(120, np.repeat([0.0, 1.0], 60))
    typical = [s.typical for s in samples_of(AveragingSampler(UNICYCLE, DT), DT * np.arange(120), poses)]
    assert not any(typical[:23])
    assert all(typical[24:])


@pytest.mark.parametrize("deviation", [0.001, 0.03])
def test_the_noise_is_read_from_uneven_poses_whatever_the_first_guess(deviation):
    times, estimator = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.08, 300)), NoiseEstimator(0.01)
    for time, pose in zip(times, noisy(circle(times), deviation), strict=True):
        estimator.add(time, pose)
    assert_allclose((estimator.position, estimator.yaw), deviation, rtol=0.3)
