"""What the default gains from a car's present motion, its scale, and the ego's plan."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sowl_lib import Forecaster, SowlError
from tests.forecast.cars import DT, HORIZON, LAP, noisy, oval, watch, without


def test_an_uneven_car_is_forecast_from_its_speed_and_is_surer_across_than_along():
    rng, pace = np.random.default_rng(0), np.ones(3 * LAP)
    for step in range(1, len(pace)):
        pace[step] = 1.0 + 0.98 * (pace[step - 1] - 1.0) + 0.015 * rng.standard_normal()
    true = oval(len(pace), pace)
    run = watch(Forecaster(), true, noisy(true, 0.0005))
    assert run.ade(LAP) < 0.92 * watch(without("use_motion"), true, noisy(true, 0.0005)).ade(LAP)
    along, across = np.mean(
        [(f.margin_along, f.margin_across) for f in run.forecasts[2 * LAP :]], axis=(0, 2)
    )
    assert across < 0.6 * along
    assert run.coverage(LAP) >= 0.97


def test_a_fast_car_on_a_large_track_raises_no_alarm_and_is_learned_in_a_lap():
    true = oval(3 * LAP, 0.7) * (7, 7, 1)  # 4.3 to 7.4 m/s
    run = watch(Forecaster(), true)
    assert run.steps_with("ok") == list(range(len(run.forecasts)))
    assert run.ade(round(LAP / 0.7)) < 0.06


def test_a_car_that_comes_into_sight_at_speed_is_believed_at_once():
    true = np.column_stack((9.0 * DT * np.arange(45), np.ones(45), np.zeros(45)))
    run = watch(Forecaster(), true)
    assert run.steps_with("ok") == list(range(15))
    assert run.ade(4) < 0.05 * 7.0  # of the mean distance driven


def chase(share):
    """A car on a circle of 2 m, that copies this share of the weaving of an ego 1 m behind, 0.4 s later."""
    times = DT * np.arange(640)

    def poses(angle, offset):
        places = (2.0 - offset) * np.exp(1j * angle)
        return np.column_stack((places.real, places.imag, np.angle(np.gradient(places))))

    def weave(time):
        return 0.1 * np.sin(1.9 * time) * np.sin(0.41 * time) * (time > 11)  # from the second lap on

    true, ego = poses(0.6 * times, share * weave(times - 0.4)), poses(0.6 * times - 0.5, weave(times))
    errors = []
    for told in (True, False):
        forecaster, seen = Forecaster(), noisy(true)
        means = [
            forecaster.update(times[k], seen[k], ego=ego[k - 1 : k + HORIZON] if told else None).mean
            for k in range(1, 600)
        ]
        errors.append([np.abs(means[k - 1] - true[k + 1 : k + 1 + HORIZON])[:, :2] for k in range(350, 600)])
    return errors


def test_a_car_that_blocks_is_forecast_from_the_egos_plan():
    told, plain = chase(1.0)
    assert np.mean(told) < 0.9 * np.mean(plain)


def test_a_car_that_ignores_the_ego_gets_the_plain_forecast():
    told, plain = chase(0.0)
    assert_allclose(np.mean(told), np.mean(plain), rtol=0.03)


def test_an_unknown_plan_is_left_out_and_a_misshapen_one_refused():
    pose, unknown = (1.0, 2.0, 0.0), np.full((31, 3), np.nan)
    assert_array_equal(Forecaster().update(0, pose, ego=unknown).mean, Forecaster().update(0, pose).mean)
    with pytest.raises(SowlError, match=r"ego has shape \(3,\)"):
        Forecaster().update(0.0, pose, ego=pose)


def test_a_slow_first_stretch_is_not_taken_for_the_pace_of_the_whole_lap():
    pace = np.interp(np.arange(420), [100, 115], [0.25, 1.0])
    true, forecaster = oval(len(pace), pace), Forecaster()
    watch(forecaster, true, noisy(true, 0.0005))
    speeds = np.hypot(*np.gradient(true[:, :2], DT, axis=0).T)
    assert_allclose(forecaster.model.predict(true[230:260])[0][:, 0], speeds[230:260], rtol=0.1)
