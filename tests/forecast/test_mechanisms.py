"""What each part of the default forecaster is for, against the truth and with that part switched off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from sowl_lib.forecast import Forecaster, learner
from sowl_lib.forecast.adaptive.imm import UNKNOWN_INPUTS, ImmFilter
from sowl_lib.scenario.forecasting import ForecasterSettings
from tests.forecast.cars import DT, HORIZON, LAP, PAPER, assert_valid, noisy, oval, wanderer, watch, without


def test_a_cold_start_is_honest_in_the_first_lap_and_tight_after_it(lapped):
    _, run = lapped
    assert run.coverage(stop=LAP) >= 0.95
    assert run.coverage(LAP) >= 0.99
    assert run.ade(LAP) < 0.02
    assert np.median(run.margins[2 * LAP :]) < 0.08
    assert run.steps_with("ok") == list(range(3 * LAP))


@pytest.mark.parametrize("mechanism", ["average_poses", "filter_state"])
def test_averaging_and_filtering_each_cut_the_error(lapped, mechanism):
    run = watch(without(mechanism), oval(3 * LAP + HORIZON))
    assert lapped[1].ade(LAP) < 0.8 * run.ade(LAP)


def test_refitting_finds_the_noise_of_the_samples():
    true, forecaster = oval(2 * LAP + HORIZON), Forecaster()
    watch(forecaster, true, noisy(true, 0.04))
    assert_allclose([gp.hyper.noise for gp in forecaster.model.gps], 2 / 3 * (0.04 / 0.15) ** 2, rtol=0.4)


def test_no_step_does_more_than_one_piece_of_learning(monkeypatch):
    pieces, forecaster, condition, step = [], Forecaster(), learner.condition, learner.Refitter.step
    monkeypatch.setattr(learner, "condition", lambda *given: pieces.append(time) or condition(*given))
    monkeypatch.setattr(learner.Refitter, "step", lambda *given: pieces.append(time) or step(*given))
    for time, pose in zip(DT * np.arange(LAP), oval(LAP), strict=True):
        forecaster.update(time, pose)
    assert len(set(pieces)) == len(pieces) > 20


@pytest.mark.parametrize("pace", [0.6, 1.4])
def test_a_change_of_pace_is_noticed_and_learned(pace):
    change, lap = 3 * LAP, round(LAP / pace)
    true = oval(change + 2 * lap + HORIZON, np.repeat([1.0, pace], [change, 2 * lap + HORIZON]))
    run = watch(Forecaster(), true)
    assert change < run.steps_with("changed")[0] < change + 70
    assert run.coverage(change, change + lap) >= 0.9
    assert run.ade(change + lap) < 0.025
    assert run.ade(change + lap) < 0.5 * watch(without("detect_changes"), true).ade(change + lap)


def test_a_sudden_stop_is_foreseen_within_half_a_second_and_leaves_the_habit_intact(model):
    pace = np.interp(np.arange(300), [100, 105, 160, 166], [1.0, 0.0, 0.0, 1.0])
    run = watch(Forecaster(model=model), oval(300, pace))
    assert run.errors[110:130].max() < 0.35  # had it driven on, 1.5 m
    assert run.margins.max() < 3.5
    assert run.ade(200) < 0.04


def test_a_parked_car_stays_parked_in_a_small_margin_even_where_it_used_to_drive(model):
    for forecaster in (Forecaster(), Forecaster(model=model)):
        run = watch(forecaster, oval(130, 0.0))
        assert run.ade(40) < 0.025
        assert run.coverage() >= 0.99
        assert np.median(run.margins[40:, -1]) < 0.2


def test_blending_keeps_a_car_with_no_habit_ahead_of_constant_velocity():
    true = wanderer(700)
    seen, constant = noisy(true, 0.001), ForecasterSettings(kind="constant_velocity", average_poses=False)
    blended, unblended, baseline = (
        watch(forecaster, true, seen).ade(200)
        for forecaster in (Forecaster(), without("blend"), Forecaster(settings=constant))
    )
    assert blended < baseline
    assert blended < 0.8 * unblended


@pytest.mark.parametrize("n_sigma", [1, 2, 3])
def test_n_sigma_picks_the_coverage(n_sigma):
    run = watch(Forecaster(n_sigma=n_sigma), wanderer(1000))
    assert run.coverage(200) == pytest.approx(2 * norm.cdf(n_sigma) - 1, abs=0.06 / n_sigma + 0.01)
    assert np.median(run.margins[200:].mean(axis=1)) < (n_sigma + 1) * run.ade(200)


@pytest.mark.parametrize("settings", [None, PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("n_sigma", [0, 2])
def test_the_margin_is_n_sigma_deviations_and_so_none_at_zero(settings, n_sigma):
    for forecast in watch(Forecaster(n_sigma=n_sigma, settings=settings), oval(100)).forecasts:
        assert_valid(forecast)
        variance = forecast.covariance[:, 0, 0] + forecast.covariance[:, 1, 1]
        assert_allclose(forecast.margin, n_sigma * np.sqrt(variance))
        if settings is None:
            heading = np.column_stack((np.cos(forecast.mean[:, 2]), np.sin(forecast.mean[:, 2])))
            along = np.einsum("ti,tij,tj->t", heading, forecast.covariance[:, :2, :2], heading)
            assert_allclose(forecast.margin_along, n_sigma * np.sqrt(along))
            assert_allclose(np.hypot(forecast.margin_along, forecast.margin_across), forecast.margin)


def test_the_tracker_finds_speed_and_marker_offset_under_a_wrong_policy_and_knows_its_error():
    true, noise, tracker = oval(3 * LAP), np.full(3, 0.01**2), ImmFilter()
    speeds = np.hypot(*np.gradient(true[:, :2], DT, axis=0).T)
    true[:, :2] += 0.08 * np.column_stack((np.cos(true[:, 2]), np.sin(true[:, 2])))
    seen, errors, deviations = noisy(true), [], []
    tracker.start(0.0, seen[0], noise, UNKNOWN_INPUTS)
    for step in range(1, len(true)):
        tracker.update(lambda row: [1.0, 0.0], step * DT, seen[step], noise)
        errors.append(np.subtract(tracker.motion[:2] + tracker.motion[3:4], (*true[step, :2], speeds[step])))
        deviations.append(np.sqrt(tracker.variances[[0, 1, 3]]))
    errors, deviations = np.array(errors[LAP:]), np.array(deviations[LAP:])
    assert (errors.std(axis=0) < (0.007, 0.007, 0.07)).all()  # raw: 0.01 m, and 0.28 m/s
    assert_allclose((errors / deviations).std(axis=0), 1.0, atol=0.5)
    lever, skew, slip = tracker.motion[6:]
    assert lever + slip * 1.2**2 + skew * 1.2 / 0.63 == pytest.approx(0.08, abs=0.02)


def test_poses_at_100_hz_forecast_as_well_as_at_20():
    true, forecaster = oval(1900, dt=0.01), Forecaster()
    forecasts = [forecaster.update(0.01 * step, pose) for step, pose in enumerate(noisy(true)[:-150])]
    offsets = [forecasts[step].mean - true[step + 5 : step + 151 : 5] for step in range(1100, 1750)]
    errors = np.linalg.norm(np.array(offsets)[..., :2], axis=2)
    assert errors.mean() < 0.02
    assert (errors <= [forecast.margin for forecast in forecasts[1100:]]).mean() >= 0.99
