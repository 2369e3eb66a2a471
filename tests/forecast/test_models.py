"""Pretraining, its cache, and the model file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sowl_lib import Forecaster, SowlError, load_model, load_scenario
from sowl_lib.files.archive import read_archive, write_archive
from sowl_lib.forecast import pretrain_model
from sowl_lib.forecast.paper import pretraining
from sowl_lib.forecast.storage import KIND, VERSION, save_model
from sowl_lib.scenario.forecasting import ForecasterSettings
from tests.forecast.cars import DT, LAP, noisy, oval, watch

POSES = oval(LAP)


def test_a_model_learned_online_is_saved_whole_and_spares_the_first_lap(lapped, tmp_path):
    forecaster, cold = lapped
    forecaster.save(tmp_path / "car.npz")
    assert_array_equal(load_model(tmp_path / "car.npz").predict(POSES), forecaster.model.predict(POSES))
    warm = watch(Forecaster(model=tmp_path / "car.npz"), POSES)
    assert warm.ade(20) < 0.25 * cold.ade(20, LAP)
    assert warm.coverage() >= 0.99


def test_a_model_that_has_seen_nothing_can_be_saved(tmp_path):
    Forecaster().save(tmp_path / "empty.npz")
    assert_array_equal(load_model(tmp_path / "empty.npz").predict(POSES), Forecaster().model.predict(POSES))


def test_the_offline_baseline_never_learns(model):
    forecaster = Forecaster(model=model, settings=ForecasterSettings(kind="offline"))
    watch(forecaster, oval(90, 1.5))
    assert forecaster.model is model


@pytest.fixture
def saved(model, tmp_path):
    save_model(model, tmp_path / "car.npz")
    return tmp_path / "car.npz"


@pytest.mark.parametrize("share", [0.0, 0.001, 0.5, 0.9999])
def test_a_truncated_model_is_refused(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(SowlError, match=r"car\.npz: truncated"):
        load_model(saved)


@pytest.mark.parametrize(
    ("kind", "version", "changes", "message"),
    [
        (KIND, VERSION + 1, {}, "version 3.*upgrade"),
        ("episode record", VERSION, {}, "its kind is 'episode record'"),
        (KIND, VERSION, {"0.noise": np.array(-1.0)}, "0.noise must be between"),
        (KIND, VERSION, {"0.mean": np.array(np.nan)}, "0.mean must be between"),
        (KIND, VERSION, {"1.points": np.zeros((3, 6))}, "1.points must be .* shape"),
        (KIND, VERSION, {"0.precision": -1e3 * np.eye(48)}, "not positive definite"),
        (KIND, VERSION, {"0.lengthscales": np.ones(5)}, "only a car's model has a trend"),
        (KIND, VERSION, {"1.trend": np.ones(6)}, "1.trend must be .* shape"),
        (KIND, VERSION, {"0.mean": np.array(None)}, "not a SOWL-MPC model"),  # a pickle
    ],
)
def test_a_newer_foreign_or_damaged_model_is_refused(saved, kind, version, changes, message):
    _, header, arrays = read_archive(saved, KIND, VERSION)
    write_archive(saved, kind, version, header, arrays | changes)
    with pytest.raises(SowlError, match=message):
        load_model(saved)


@pytest.mark.parametrize("paper", [False, True])
def test_pretraining_fits_the_policy_once_for_the_same_data(paper, tmp_path, monkeypatch):
    fits, fit = [], pretraining.fit
    monkeypatch.setattr(pretraining, "fit", lambda *given: fits.append(1) or fit(*given))
    monkeypatch.setenv("SOWL_CACHE", str(tmp_path))
    scenario = load_scenario("lemniscate", paper, {"forecaster.inducing_points": 20})
    run = np.column_stack((DT * np.arange(2 * LAP), noisy(oval(2 * LAP), 0.003)))
    first, again = (pretrain_model([run], scenario) for _ in range(2))
    assert len(fits) == 2  # speed and yaw rate
    assert_array_equal(first.predict(POSES), again.predict(POSES))
    speeds = np.hypot(*np.gradient(POSES[:, :2], DT, axis=0).T)
    true = np.column_stack((speeds, np.gradient(np.unwrap(POSES[:, 2]), DT)))
    assert_allclose(first.predict(POSES)[0], true, atol=0.08)

    [cached] = tmp_path.glob("models/*.npz")
    cached.write_bytes(b"damaged")
    assert_array_equal(pretrain_model([run], scenario).predict(POSES), first.predict(POSES))
    pretrain_model([run[:LAP]], scenario)
    assert len(fits) == 6


@pytest.mark.parametrize("header", [{}, {"inputs": 0, "angles": []}, {"inputs": "2", "angles": [9]}])
def test_a_model_with_a_damaged_header_is_refused(saved, header):
    write_archive(saved, KIND, VERSION, header, read_archive(saved, KIND, VERSION)[2])
    with pytest.raises(SowlError, match="not a valid model"):
        load_model(saved)


def test_a_model_by_pose_alone_serves_the_default_as_well_as_its_own(model):
    own, converted = (watch(Forecaster(model=start), POSES).ade(20) for start in (model, model.by_pose))
    assert converted < 1.2 * own < 0.015
