"""What the figures of one run work out for themselves."""

import dataclasses

import numpy as np
import pytest

from sowl_lib import load_model
from sowl_lib.report.episode import thinned
from sowl_lib.report.fields import learned_models, vector_field_figure
from sowl_lib.report.reconstruction import autocorrelation, reconstruction_errors


def test_the_final_field_is_that_of_the_model_that_the_ego_ended_with(episode, record, tmp_path):
    episode.ego.save_model("world", tmp_path / "model.npz")
    poses = record.cars[::10, 0]
    first, last = learned_models(record)
    assert len(first.inducing_positions) == 0 < len(last.inducing_positions)
    np.testing.assert_allclose(
        last.predict(poses), load_model(tmp_path / "model.npz").predict(poses), atol=1e-6
    )
    assert np.abs(first.predict(poses)[0] - last.predict(poses)[0]).max() > 0.1


def test_a_forecaster_with_no_gp_has_no_field(record):
    scenario = record.scenario.updated({"forecaster.kind": "constant_velocity"})
    assert vector_field_figure(dataclasses.replace(record, scenario=scenario)) is None


@pytest.mark.parametrize("truth_known", [True, False])
def test_reconstruction_errors_have_their_closed_form(record, truth_known):
    """A difference of two noisy poses over dt: deviation sqrt(2) noise / dt, and -0.5 at lag 1."""
    time = 0.05 * np.arange(4000)
    true = np.stack([2 * np.sin(0.5 * time), -2 * np.cos(0.5 * time), 0.5 * time], axis=1)[:, None]
    seen = true + 0.01 * np.random.default_rng(0).standard_normal(true.shape)
    seen[::50] = np.nan
    cars = true if truth_known else seen
    errors = reconstruction_errors(
        dataclasses.replace(record, time=time, cars=cars, seen=seen, seen_time=time[:, None])
    )
    np.testing.assert_allclose(np.nanstd(errors, axis=0), np.sqrt(2) * 0.01 / 0.05, rtol=0.05)
    for series in errors.T:
        np.testing.assert_allclose(autocorrelation(series, 3), [1, -0.5, 0, 0], atol=0.07)


def test_thinning_a_long_run_hides_no_spike():
    values = np.zeros(100_000)
    values[[500, 77_777]] = np.nan, 3.0
    time, kept = thinned(np.arange(len(values)), values, np.fmax)
    assert len(kept) <= 4000 and kept.max() == 3.0
    assert time[kept.argmax()] == pytest.approx(77_777, abs=30)
