"""A world opened by hand: the drawing, pause, reset and reload, and finding the project's Python."""

import json
import re
import shutil
import venv

import numpy as np
import pytest

from sowl_lib import load_scenario
from sowl_lib.episodes import RECORD_FILE, load_record
from sowl_lib.errors import RunError
from sowl_lib.geometry import body_centre
from sowl_lib.platforms.webots.project import write_project
from sowl_lib.platforms.webots.supervisor import _scenario_of
from tests.webots.scene.rules import load_world
from tests.webots.selection import REAL
from tests.webots.support import CHECKOUT, add_controller, edit, opened

USERS = """
Robot { name "during" controller "user" controllerArgs [ "during" ] supervisor TRUE }
Robot { name "after" controller "user" controllerArgs [ "after" ] supervisor TRUE synchronization FALSE }
"""


@pytest.mark.slow
def test_a_session_in_the_gui(tmp_path, monkeypatch):
    scenario = load_scenario("arena", overrides={"steps": 45, "vehicle.kind": "ideal"})
    project = tmp_path / "my project"
    world = write_project(scenario, project).world
    world.write_text(world.read_text() + USERS)
    add_controller(project, "user")
    venv.create(tmp_path / "bare", symlinks=True)  # as a system Python: it has none of our packages
    monkeypatch.setenv("STANDIN_PYTHON_PREFERENCE", str(tmp_path / "bare" / "bin" / "python"))

    with opened(world) as await_file:
        paused, reset, reloaded, waiting = (
            json.loads(await_file(project / "controllers" / "user" / f"{name}.json").read_text())
            for name in ("paused", "reset", "reloaded", "waiting")
        )
        first, second = (
            load_record(await_file(project / "out" / f"arena-webots-{number}" / RECORD_FILE))
            for number in (1, 2)
        )

    assert np.linalg.norm(paused["ego"] - first.ego[0, :2]) > 0.5
    assert reset["ego"] == pytest.approx(paused["ego"], abs=0.05)
    assert reloaded["ego"] == pytest.approx(paused["ego"], abs=0.05)
    assert waiting[0] == waiting[1]  # the referee has paused after the episode
    assert (first.scenario, second.scenario.seed) == (scenario, 1)

    step, wheelbase = 35, scenario.vehicle.wheelbase  # the last to start before the user looks
    plan, forecast = (
        body_centre(poses, wheelbase) for poses in (first.plans[step], first.forecast_means[step, 0])
    )
    # A mark may be a few periods old, but they lie along the whole of the present plan and forecast.
    centres = np.array(reloaded["ellipses"])[:, 0]
    for marks, path in ((reloaded["beads"][0], plan), (reloaded["beads"][1], forecast), (centres, forecast)):
        gaps = np.linalg.norm(np.array(marks)[:, None, :2] - path, axis=2)
        assert gaps.min(axis=1).max() < 0.15 and np.ptp(gaps.argmin(axis=1)) > 20
    if not REAL:  # only the stand-in prints its labels
        ends = body_centre([first.ego[-1], first.cars[-1, 0]], wheelbase)
        label = f"distance {np.linalg.norm(np.subtract(*ends)):.2f} m   ADE {first.ade[14, 0]:.3f} m   step"
        assert label in (project / "scratch" / "webots.log").read_text()


def test_a_project_of_the_first_release_runs_and_can_be_written_again(tmp_path):
    project = shutil.copytree(CHECKOUT / "tests/released/v1/webots", tmp_path / "project")
    world, settings = project / "worlds" / "mine.wbt", project / "worlds" / "mine.toml"
    settings.write_text(re.sub(r"(?m)^steps = \d+", "steps = 15", settings.read_text(), count=1))
    with opened(world) as await_file:
        record = load_record(await_file(project / "out" / "mine-webots-1" / RECORD_FILE))
    assert np.linalg.norm(record.ego[-1, :2] - record.ego[0, :2]) > 0.1
    assert _scenario_of(world, ["arena"], "ideal").simulator == record.scenario.simulator

    twin = write_project(load_scenario("arena"), project)
    assert not twin.notes and load_world(twin.world) and load_world(world)


def test_the_referee_names_a_car_that_does_not_answer(tmp_path):
    world = write_project(load_scenario("arena"), tmp_path).world
    for car in ("ego", "world"):
        edit(world, f'controller "{car}"', 'controller "<none>"')
    with opened(world) as await_file, pytest.raises(RunError, match="car 'ego' did not answer at 0"):
        await_file(tmp_path / "out")
