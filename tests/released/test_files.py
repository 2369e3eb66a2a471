"""What users stored with release 1.0.0 opens whole, and gives the same figures."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from sowl_lib import Forecaster, load_model, load_record, load_scenario, run_episode, summarize
from sowl_lib.cli.main import build_app
from sowl_lib.files.toml import read_toml
from sowl_lib.jetracer.calibration import Feedback, load_calibration
from tests.released.support import FIGURES, V1, assert_holds, assert_settings


def sowl(*words):
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)


def test_a_scenario_on_a_built_in_base_keeps_every_setting():
    assert_settings(load_scenario(V1 / "arena.toml"), FIGURES["scenarios"]["arena.toml"])


def test_a_scenario_with_a_track_file_and_a_model_keeps_every_setting_and_runs():
    scenario, released = load_scenario(V1 / "oval.toml"), FIGURES["scenarios"]["oval.toml"]
    paths = {
        "track": released["track"] | {"source": str(V1 / "oval.csv")},
        "forecaster": released["forecaster"] | {"model": str(V1 / "model.npz")},
    }
    assert_settings(scenario, released | paths)
    assert scenario.build_track().length == pytest.approx(FIGURES["track_length"])
    assert summarize(run_episode(scenario.updated({"steps": 5})))["progress"] > 0


def test_the_scenario_of_a_webots_project_keeps_every_setting():
    path = V1 / "webots" / "worlds" / "mine.toml"
    assert_settings(load_scenario(path), read_toml(path))


def test_a_model_gives_the_same_forecast():
    settings = load_scenario("arena", paper=True, overrides={"forecaster.kind": "offline"}).forecaster
    released = FIGURES["model"]
    forecast = Forecaster(model=load_model(V1 / "model.npz"), settings=settings).update(0.0, released["pose"])
    np.testing.assert_allclose(forecast.mean[4::5], released["mean"], atol=1e-6)
    np.testing.assert_allclose(forecast.margin[4::5], released["margin"], atol=1e-6)


def test_a_model_still_helps_the_default_forecaster():
    """The model saw a lap of this oval every 10 s."""

    def pose(time):
        angle = 2 * np.pi * time / 10
        yaw = np.arctan2(1.4 * np.cos(angle), -2.4 * np.sin(angle))
        return np.array([2.4 * np.cos(angle), 1.4 * np.sin(angle), yaw])

    def error(forecaster):
        forecasts = [forecaster.update(time, pose(time)) for time in 2.5 + 0.05 * np.arange(21)]
        return np.linalg.norm(forecasts[-1].mean[-1, :2] - pose(5.0)[:2])

    assert error(Forecaster(model=V1 / "model.npz")) < 0.5 * error(Forecaster())


@pytest.mark.parametrize("name", FIGURES["records"])
def test_a_record_opens_whole_and_gives_the_same_figures(name, tmp_path):
    load_record(V1 / name).save(tmp_path / name)
    for record in load_record(V1 / name), load_record(tmp_path / name):
        assert_holds(summarize(record), FIGURES["records"][name])
        with np.load(V1 / name) as stored:
            header = json.loads(stored["json"].tobytes())["header"]
            for key in set(stored.files) - {"json"}:
                np.testing.assert_array_equal(getattr(record, key), stored[key], err_msg=key)
        assert (list(record.names), record.status) == (header["names"], header["status"])
        assert_settings(record.scenario, header["scenario"])


def test_a_study_resumes_with_the_same_figures_and_runs_nothing_again(tmp_path):
    folder = shutil.copytree(V1 / "study", tmp_path / "study")
    printed = json.loads(sowl("study", V1 / "study.toml", "--jobs", 1, "--out", folder, "--json").stdout)
    for trial in printed["trials"]:  # `arena` has another car now, so the command names the one that ran
        before, kind, after = trial["command"].partition(" --set vehicle.kind=ideal")
        assert kind and trial["code"] == "sowl-mpc not recorded"
        trial["command"] = before + after
    assert_holds(printed, FIGURES["study"] | {"folder": str(folder)})
    for record in (V1 / "study").rglob("*.npz"):
        assert (folder / record.relative_to(V1 / "study")).read_bytes() == record.read_bytes()


def test_a_study_is_extended_on_its_own_car_and_says_that_it_mixes_versions(tmp_path):
    folder = shutil.copytree(V1 / "study", tmp_path / "study")
    options = ["--trials", 2, "--cells", "*=1", "--out", folder, "--json"]
    assert json.loads(sowl("study", V1 / "study.toml", *options).stdout)["mixed_code"]
    assert load_record(folder / "trials/cell-000/seed-00001").scenario.vehicle.kind == "ideal"


def test_a_study_is_reported(tmp_path, unrendered):
    folder = shutil.copytree(V1 / "study", tmp_path / "study")
    assert sowl("report", folder).exit_code == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    for cell in FIGURES["study"]["cells"]:
        assert f"{cell['min_distance']:.3f}" in page


def test_a_calibration_gives_the_same_pulses():
    calibration, released = load_calibration(V1 / "calibration.toml"), FIGURES["calibration"]
    kept = {name: table for name, table in released["values"].items() if name != "feedback"}
    assert_holds(dataclasses.asdict(calibration), kept)
    assert calibration.feedback == Feedback()  # version 1's defaults become today's
    for part in ("steering", "throttle"):
        for asked, pulse in released[part]:
            assert getattr(calibration, part).pulse(asked) == pytest.approx(pulse)


def test_feedback_gains_that_a_user_chose_keep_their_effect(tmp_path):
    """The map rises by 190 microseconds over 2.5 m/s, so a m/s of correction was worth 76."""
    text = (V1 / "calibration.toml").read_text(encoding="utf-8")
    tuned = text.replace("proportional = 0.6", "proportional = 1.5").replace("limit = 0.6", "limit = 0")
    (tmp_path / "tuned.toml").write_text(tuned, encoding="utf-8")
    feedback = load_calibration(tmp_path / "tuned.toml").feedback
    assert (feedback.proportional_us, feedback.limit_us) == pytest.approx((1.5 * 76, 0))
