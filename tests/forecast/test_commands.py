"""`sowl replay`, `sowl train` and the example, as a user runs them."""

import json
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from sowl_lib import load_model, load_scenario, run_episode, summarize
from sowl_lib.cli.main import main
from sowl_lib.experiments.replay import Replay, contenders
from sowl_lib.experiments.running import BuiltinEpisode
from sowl_lib.logs import PoseLog
from tests.forecast.cars import DT, LAP, noisy, oval

SMALL = ("--set", "forecaster.inducing_points=30")


@pytest.fixture
def sowl(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds laps.csv and parked.csv. Gives exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    for name, poses in (("laps", oval(2 * LAP)), ("parked", oval(100, 0.0))):
        rows = np.column_stack((DT * np.arange(len(poses)), noisy(poses, 0.002)))
        np.savetxt(f"{name}.csv", rows, delimiter=",", header="time,x,y,yaw", comments="")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sowl", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_replay_scores_three_forecasters_and_draws_them(sowl):
    code, printed, _ = sowl("replay", "laps.csv", "--warm-up", "12", "--json")
    result = json.loads(printed)
    scores = result["forecasters"]
    assert (code, list(scores)) == (0, ["default", "paper", "constant_velocity"])
    assert result["forecasts"] == 2 * LAP - 240 - 30
    assert (
        result["ade"]
        == scores["default"]["ade"]
        < scores["paper"]["ade"]
        < scores["constant_velocity"]["ade"]
    )
    assert result["coverage"] >= result["coverage_ellipse"] >= 0.95
    assert result["margin_across_median"] < result["margin_median"]
    assert scores["paper"]["coverage_ellipse"] == pytest.approx(scores["paper"]["coverage"], abs=1e-3)
    with Image.open(result["files"][0]) as picture:
        assert np.asarray(picture).std() > 10


def test_replay_of_the_papers_method_prints_a_table_with_its_baselines(sowl):
    code, printed, _ = sowl("replay", "laps.csv", "--paper", "--warm-up", "2", "--no-pictures", *SMALL)
    ade = {name: float(value) for name, value in re.findall(r"^  ([^\d\n]+?) +([\d.]+) m ", printed, re.M)}
    assert (code, list(ade)) == (0, ["the paper's method", "offline GP", "constant velocity"])
    assert ade["the paper's method"] < ade["offline GP"]
    assert not Path("out").exists()


@pytest.mark.parametrize("rate", [10, 20, 100])
def test_replay_measures_a_known_error_at_any_rate_and_skips_gaps(rate):
    times = np.arange(12 * rate + 1) / rate
    times = times[(times <= 6) | (times >= 8)]
    log = PoseLog(times, np.column_stack((0.1 * times**2, 0 * times, 0 * times)), [])
    replay = Replay(log, {"held": contenders(False, {})["constant_velocity"]}, warm_up=2.0)
    errors, lag = replay.run()["held"].errors, max(1 / rate, DT)
    assert not ((replay.time > 4.5 + 1e-6) & (replay.time < 8)).any()
    assert len(replay.time) == round(5 / lag) + 2
    # The speed over the last step is held, while the car gains 0.2 m/s each second.
    assert_allclose(np.median(errors, axis=0), 0.1 * replay.ahead * (replay.ahead + lag), atol=3e-4)


def test_a_trained_model_serves_a_replay_from_its_first_pose(sowl):
    code, printed, _ = sowl("train", "laps.csv", "parked.csv", "--out", "models/car.npz", "--json", *SMALL)
    facts = json.loads(printed)
    assert (code, facts["speed"]["inducing_points"]) == (0, 30)
    assert facts["speed"]["rms_error"] < 0.02
    quick = ("replay", "laps.csv", "--warm-up", "0", "--no-pictures", "--json")
    warm = json.loads(sowl(*quick, "--model", "models/car.npz")[1])
    assert warm["ade"] < 0.02 < 0.05 < warm["forecasters"]["paper"]["ade"]
    assert "too few poses to pretrain" in warm["notes"][-1]


def test_the_model_of_a_run_is_recovered_from_its_record_and_named_in_a_scenario(sowl):
    episode = BuiltinEpisode(load_scenario("arena", overrides={"steps": 200}))
    for _ in range(200):
        episode.step()
    episode.ego.save_model("world", "live.npz")
    (record := episode.referee.finish()).save("run/episode.npz")
    assert sowl("train", "run", "--online", "--out", "car.npz")[0] == 0
    poses = record.cars[:, 0]
    assert_allclose(load_model("car.npz").predict(poses), load_model("live.npz").predict(poses), atol=1e-6)

    Path("mine.toml").write_text('base = "arena"\nsteps = 160\n[forecaster]\nmodel = "car.npz"\n')
    assert summarize(run_episode(load_scenario("mine.toml")))["ade"] < 0.5 * summarize(record)["ade"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("replay absent.csv", "absent.csv"),
        ("replay laps.csv --warm-up 19", "laps.csv: the log lasts .* shorter --warm-up"),
        ("replay laps.csv --warm-up nan", "0 seconds or more"),
        ("replay laps.csv --model laps.csv", "not a SOWL-MPC model"),
        ("replay laps.csv --set forecaster.kind=oracle", "needs a simulator"),
        ("replay laps.csv --set forecaster.blende=false", "blend"),
        ("train parked.csv --out car.npz", "0 usable samples"),
        ("train laps.csv --out laps.csv", "laps.csv: exists and is not a readable model"),
        ("train laps.csv --out car.npz --set forecaster.kind=offline", "learns nothing"),
        ("train laps.csv --out car.npz --set forecaster.model=old.npz", "add --online"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_changes_no_file(sowl, arguments, message):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    code, printed, errors = sowl(*arguments.split())
    assert (code, printed, errors.count("\n")) == (2, "", 1)
    assert re.search(message, errors)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_the_example_learns_its_oval(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "forecast_alone.py"), run_name="__main__")
    error, margin = np.array(re.findall(r"error (\S+) m, margin (\S+) m", capsys.readouterr().out), float).T
    assert (error[2:] < margin[2:]).all()
    assert margin[-1] < 0.2 < margin[1]
