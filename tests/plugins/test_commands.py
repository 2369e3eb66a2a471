"""Plugins in `sowl study`, `report`, `replay` and Webots, and the ones that the manual shows."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from sowl_lib import load_record, load_scenario, run_episode, summarize
from sowl_lib.errors import RunError
from sowl_lib.experiments.running import run_episodes
from sowl_lib.experiments.studies.definition import load_study
from sowl_lib.platforms.webots.project import write_project
from tests.plugins import parts
from tests.plugins.parts import HERE, Still, spoiled
from tests.studies.support import sowl
from tests.webots.selection import webots_variables

ROOT = Path(__file__).parents[2]
QUICK = {"planner.horizon": 5, "planner.guard": False, "cars.world.ahead": 4}


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_is_under_60_lines(example):
    assert len(example.read_text(encoding="utf-8").splitlines()) < 60


def test_the_examples_are_compared_with_ours_and_reported_where_they_are_absent(tmp_path, capsys, unrendered):
    examples = shutil.copytree(ROOT / "examples", tmp_path / "lab" / "code")
    options = "--trials 1 --steps 110 --set cars.world.ahead=1.5 --jobs 1 --out result --json"
    assert sowl("study", examples / "compare.toml", *options.split()) == 0
    cells = {cell["cell"]: cell for cell in json.loads(capsys.readouterr().out)["cells"]}
    assert list(cells) == ["sowl", "own forecaster", "own planner"]
    for cell in cells.values():
        assert (cell["successes"], cell["overtakes"], cell["off_track"]) == (1, 1, 0)
    # Our forecast depends a little on where the ego drives, so another planner moves it a little.
    ours = pytest.approx(cells["sowl"]["ade"], rel=0.003)
    assert cells["own planner"]["ade"] == ours != cells["own forecaster"]["ade"]
    assert len({cell["min_distance"] for cell in cells.values()}) == 3

    shutil.rmtree(examples)
    for module in "own_forecaster", "own_planner":
        sys.modules.pop(module, None)
    assert sowl("report", "result") == 0
    assert "own planner" in Path("result/report.html").read_text(encoding="utf-8")
    assert not {"own_forecaster", "own_planner"} & set(sys.modules)


def test_a_run_of_an_ego_that_shows_no_plan_is_drawn_and_reported(unrendered, capsys):
    assert sowl("run", "--steps", 4, "--set", f"ego.plugin={HERE}:Circling", "--out", "run") == 0
    assert "default method" not in capsys.readouterr().out
    assert sowl("report", "run") == 0
    assert f"The ego {HERE}:Circling, seed 0" in Path("run/report.html").read_text(encoding="utf-8")


@pytest.fixture
def circle():
    """8 s of a car at 1 m/s on a circle of radius 2 m."""
    time = 0.05 * np.arange(160)
    poses = np.column_stack([time, 2 * np.sin(time / 2), -2 * np.cos(time / 2), time / 2])
    np.savetxt("circle.csv", poses, delimiter=",", header="t,x,y,yaw", comments="")
    return "circle.csv"


def replayed(log, plugin, capsys):
    words = f"--set forecaster.plugin={plugin} --set planner.horizon=10 --warm-up 0.5 --no-pictures --json"
    assert sowl("replay", log, *words.split()) == 0
    return json.loads(capsys.readouterr().out)


def test_replay_scores_a_plugin_beside_ours(circle, capsys):
    result = replayed(circle, "examples.own_forecaster:SteadyTurn", capsys)
    assert result["forecaster"] == "plugin"
    assert list(result["forecasters"]) == ["plugin", "default", "paper", "constant_velocity"]
    assert result["ade"] < 1e-3  # a circle is its own model
    assert result["ade"] != result["forecasters"]["default"]["ade"]


def test_replay_does_not_reward_a_plugin_for_saying_nothing(circle, capsys, monkeypatch):
    monkeypatch.setattr(parts, "silent", spoiled(Still, "update", lambda _: None), raising=False)
    mean_distance_driven = 0.05 * np.arange(1, 11).mean()
    assert replayed(circle, f"{HERE}:silent", capsys)["ade"] == pytest.approx(mean_distance_driven, abs=1e-3)


@pytest.mark.parametrize("command", ["run", "study horizon", "replay circle.csv"])
def test_a_missing_plugin_is_one_line_and_exit_2(circle, capsys, command):
    assert sowl(*command.split(), "--set", "forecaster.plugin=absent:make") == 2
    assert re.fullmatch(r"sowl: .*'absent:make': there is no module .*\n", capsys.readouterr().err)


def test_webots_controllers_find_plugins_of_the_current_folder_and_name_one_that_fails(monkeypatch, tmp_path):
    for name, value in webots_variables().items():
        monkeypatch.setenv(name, value)
    shutil.copy(parts.__file__, "mine.py")
    seats = {"steps": 10, "ego.plugin": "mine:Circling", "cars.world.plugin": "mine:Circling"}
    scenario = load_scenario("lemniscate", overrides=QUICK | seats)
    records = run_episodes([scenario, scenario.updated({"ego.plugin": "mine:Tiring"})], "webots")
    record = next(records)
    assert (record.commands == (0.5, 0.125)).all()
    assert np.linalg.norm(record.cars[-1, 0, :2] - record.cars[0, 0, :2]) == pytest.approx(0.18, abs=0.06)
    assert summarize(record)["step_ms_mean"] > 0
    with pytest.raises(RunError, match=r"ego.plugin = 'mine:Tiring' failed at 0.15 s: ZeroDivisionError"):
        next(records)

    for_the_gui = write_project(scenario, "project").world.with_suffix(".toml")
    assert load_scenario(for_the_gui).plugin_path == (str(tmp_path),)


def test_the_tutorials_forecaster_drives_in_the_tutorials_study(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"cat > out/(\S+) <<'END'\n(.*?)^END$", text, re.DOTALL | re.MULTILINE):
        (tmp_path / name).write_text(content, encoding="utf-8")
    plugin = load_study("mine.toml").cells[-1].scenario["forecaster"]["plugin"]
    run_episode(load_scenario(overrides=QUICK | {"steps": 40, "forecaster.plugin": plugin})).save("run.npz")
    assert load_record("run.npz").ade[20:30].max() < 0.1
