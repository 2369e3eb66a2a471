"""Poses that are missing, late or wrong, and inputs that strain the numerics."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sowl_lib import Forecaster, SowlError
from tests.forecast.cars import DT, HORIZON, LAP, PAPER, assert_valid, noisy, oval, watch

both_modes = pytest.mark.parametrize("mode", [None, PAPER], ids=["default", "paper"])
TRUE = oval(110)
SEEN = noisy(TRUE)
AT = 60


@both_modes
@pytest.mark.parametrize(
    ("pose", "stamp", "status"),
    [
        ((np.nan, 0.0, 0.0), AT * DT, "invalid"),
        ((0.0, np.inf, 0.0), AT * DT, "invalid"),
        ((0.0, 0.0, 0.0), AT * DT, "invalid"),
        (SEEN[AT], np.nan, "invalid"),
        (SEEN[AT], 1e9, "invalid"),
        (SEEN[AT - 1], (AT - 1) * DT, "stale"),
        (SEEN[AT - 1], AT * DT, "stale"),
        (SEEN[AT - 9], (AT - 9) * DT, "stale"),
        (SEEN[AT] * (1000, 1000, 1), AT * DT, "jump"),
        (SEEN[AT] + (0, 0, np.pi), AT * DT, "jump"),
    ],
)
def test_a_bad_pose_counts_exactly_as_a_missing_one(mode, pose, stamp, status):
    stamps = DT * np.arange(len(TRUE))
    stamps[AT] = stamp
    bad, missing = (
        watch(Forecaster(settings=mode), TRUE, [*SEEN[:AT], odd, *SEEN[AT + 1 :]], stamps)
        for odd in (pose, None)
    )
    assert [forecast.status for forecast in bad.forecasts[AT - 1 : AT + 2]] == ["ok", status, "ok"]
    assert missing.steps_with("missing") == [AT]
    assert_array_equal((bad.errors, bad.margins), (missing.errors, missing.margins))


def test_a_glitch_of_a_car_length_is_left_out_too(model):
    seen = SEEN.copy()
    seen[AT, 0] += 0.25
    run = watch(Forecaster(model=model), TRUE, seen)
    assert run.steps_with("jump") == [AT]
    assert run.ade(AT) < 0.03


def test_a_car_put_down_elsewhere_is_found_again_with_its_model_intact(model):
    true = np.vstack((oval(AT), oval(2 * LAP)[AT + LAP // 2 : AT + LAP]))
    forecaster = Forecaster(model=model)
    run = watch(forecaster, true)
    assert (run.steps_with("jump"), run.steps_with("moved")) == ([AT, AT + 1], [AT + 2])
    assert run.ade(AT + 30) < 0.03
    assert_allclose(forecaster.model.predict(true)[0], model.predict(true)[0], atol=0.06)


@both_modes
def test_a_forecast_coasts_with_a_growing_margin_and_recovers(mode, model):
    true = oval(LAP)
    seen = list(noisy(true))
    seen[AT : AT + 30] = [None] * 30
    if (
        mode is PAPER
    ):  # its own model: the default's is so sure that the first pose's noise is all that counts
        watch(learner := Forecaster(settings=PAPER), oval(LAP + HORIZON))
        model = learner.model
    run = watch(Forecaster(model=model, settings=mode), true, seen)
    widths = run.margins.mean(axis=1)
    assert (np.diff(widths[AT - 1 : AT + 30 : 5]) > 0).all()
    assert run.ade(AT, AT + 30) < 0.15
    assert widths[-1] < 0.9 * widths[AT + 29]
    assert mode is PAPER or run.coverage(AT) >= 0.99


def test_late_and_lost_poses_are_made_up_for():
    true, rng = oval(2 * LAP + HORIZON), np.random.default_rng(0)
    captured = np.maximum(np.arange(len(true)) - 2, 0)
    seen = [None if step and rng.random() < 0.1 else pose for step, pose in enumerate(noisy(true)[captured])]
    run = watch(Forecaster(), true, seen, DT * captured)
    assert len(run.steps_with("late")) > 300
    assert run.ade(LAP) < 0.03  # taken as fresh, they would put it 0.12 m behind
    assert run.coverage(LAP) >= 0.99


def test_there_is_no_forecast_before_the_first_good_pose():
    forecaster = Forecaster()
    assert forecaster.update(0.0, None) is None
    assert forecaster.update(np.nan, (1, 2, 3)) is None
    assert forecaster.update(0.1, (1, 2, 3)).status == "ok"


@both_modes
def test_a_car_parked_for_a_thousand_steps_without_noise_leaves_valid_results(mode):
    forecaster = Forecaster(noise=0.0, settings=mode)
    run = watch(forecaster, oval(1000 + HORIZON, 0.0), oval(1000, 0.0))
    for forecast in run.forecasts[::10]:
        assert_valid(forecast)
    assert run.errors[-1].max() < 0.01
    for gp in forecaster.model.gps:
        mean, covariance = gp.moments()
        assert np.isfinite(mean).all()
        assert (np.linalg.eigvalsh(covariance) > -1e-10).all()


@both_modes
def test_yaw_flipping_across_pi_changes_nothing(mode):
    line = np.column_stack((-DT * np.arange(150), np.zeros(150), np.full(150, np.pi)))
    flipping = noisy(line)
    assert 40 < (flipping[:, 2] < 0).sum() < 110
    smooth = np.column_stack((flipping[:, :2], np.unwrap(flipping[:, 2])))
    first, second = (watch(Forecaster(settings=mode), line, seen) for seen in (flipping, smooth))
    assert_allclose((first.errors, first.margins), (second.errors, second.margins), atol=1e-6)


def test_map_coordinates_and_epoch_times_change_nothing():
    shift, near, far = np.array([5e5, 5e6, 0.0]), Forecaster(), Forecaster()
    for step, pose in enumerate(SEEN):
        here, there = near.update(step * DT, pose), far.update(1.7e9 + step * DT, pose + shift)
    assert_allclose(there.mean - shift, here.mean, atol=5e-3)
    assert_allclose(there.margin, here.margin, rtol=0.05)


odd_numbers = st.floats() | st.floats(-3, 3) | st.sampled_from([0.0, 1e-6, 9e6])
events = st.tuples(odd_numbers, st.none() | st.tuples(*[odd_numbers] * 3), st.integers(1, 4), st.booleans())


@both_modes
@settings(max_examples=25, phases=[Phase.generate])  # shrinking a failure takes minutes
@given(st.lists(events, max_size=8))
def test_any_stream_gives_valid_forecasts_and_good_poses_recover(mode, model, stream):
    forecaster = Forecaster(model=model, settings=mode)
    time = 0.0
    for step in range(10):
        forecaster.update(time := step * DT, SEEN[step])
    for leap, pose, repeats, clock_leaps in stream:
        for _ in range(repeats):
            time += DT
            assert_valid(forecaster.update(time + leap if clock_leaps else time, pose, time + leap))
    for step in range(80):
        assert_valid(forecast := forecaster.update(time + DT * (step + 1), SEEN[step]))
    assert forecast.status == "ok"
    assert np.abs(forecast.mean[:, :2] - TRUE[80:, :2]).mean() < 0.15


@pytest.mark.parametrize(
    "wrong", [{"horizon": 0}, {"horizon": 2.5}, {"dt": 0}, {"n_sigma": -1}, {"noise": np.nan}]
)
def test_a_bad_argument_is_named(wrong):
    with pytest.raises(SowlError, match=f"{next(iter(wrong))} = .*; give a .* from"):
        Forecaster(**wrong)


@pytest.mark.parametrize(("horizon", "dt"), [(1, 0.005), (200, 0.005), (2, 0.5), (200, 0.5)])
def test_the_extreme_horizons_work(horizon, dt):
    forecaster = Forecaster(horizon=horizon, dt=dt)
    for step, pose in enumerate(oval(40, dt=dt)):
        assert_valid(forecast := forecaster.update(step * dt, pose))
    assert forecast.mean.shape == (horizon, 3)


@pytest.mark.parametrize("shape", [(1, 3), (3, 1)])
def test_a_pose_may_be_a_row_or_a_column(shape):
    assert_array_equal(
        Forecaster().update(0, SEEN[0].reshape(shape)).mean, Forecaster().update(0, SEEN[0]).mean
    )


@pytest.mark.parametrize("pose", [(1, 2), (1, 2, 3, 4), np.ones((3, 3)), (), 5.0, "north", {"x": 1}])
def test_any_other_shape_is_an_error(pose):
    with pytest.raises(SowlError, match=r"the pose .*; give"):
        Forecaster().update(0.0, pose)


def test_settings_may_be_a_dict():
    given, same = Forecaster(settings=PAPER.model_dump()), Forecaster(settings=PAPER)
    assert_array_equal(watch(given, TRUE[:45]).margins, watch(same, TRUE[:45]).margins)
    with pytest.raises(SowlError, match=r"blende.*blend"):
        Forecaster(settings={"blende": False})
    with pytest.raises(SowlError, match="settings is a str"):
        Forecaster(settings="paper")


@both_modes
def test_poses_too_sparse_to_learn_from_are_called_so(mode):
    forecaster = Forecaster(settings=mode)
    words = [forecaster.update(time, pose).status for time, pose in enumerate(oval(6, 0.3, dt=1.0))]
    assert words == ["ok", "ok", *["sparse"] * 4]
    assert forecaster.update(5.05, oval(121, 0.3)[-1]).status == "ok"


@both_modes
def test_a_deep_copy_goes_on_alike_and_apart(mode):
    forecaster = Forecaster(settings=mode)
    for step in range(34):
        forecaster.update(step * DT, SEEN[step])
    ends = [
        [twin.update(step * DT, SEEN[step]) for step in range(34, 70)][-1]
        for twin in (deepcopy(forecaster), forecaster)
    ]
    assert_array_equal(ends[0].mean, ends[1].mean)
    assert_array_equal(ends[0].margin, ends[1].margin)
