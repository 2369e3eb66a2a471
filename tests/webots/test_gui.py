"""A world opened by hand: the drawing, pause, reset and reload, and finding the project's Python."""

import json
import venv

import numpy as np
import pytest

from sowl_lib import load_scenario
from sowl_lib.episodes import RECORD_FILE, load_record
from sowl_lib.errors import RunError
from sowl_lib.geometry import body_centre
from sowl_lib.platforms.webots.project import write_project
from tests.webots.selection import REAL
from tests.webots.support import add_controller, edit, opened

USERS = """
Robot { name "during" controller "user" controllerArgs [ "during" ] supervisor TRUE }
Robot { name "after" controller "user" controllerArgs [ "after" ] supervisor TRUE synchronization FALSE }
"""


def test_a_session_in_the_gui(tmp_path, monkeypatch):
    scenario = load_scenario("arena", overrides={"steps": 45})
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
    np.testing.assert_allclose(np.array(reloaded["plan"])[:, :2], plan, atol=1e-4)
    np.testing.assert_allclose(np.array(reloaded["forecast"])[:, :2], forecast, atol=1e-4)
    centre, scale = reloaded["circle"]
    assert centre[:2] == pytest.approx(forecast[-1], abs=1e-4)
    assert scale[0] == pytest.approx(0.15 + first.forecast_margins[step, 0, -1], abs=1e-4)
    if not REAL:  # only the stand-in prints its labels
        label = f"distance {first.distance[-1]:.2f} m   ADE {first.ade[14, 0]:.3f} m   step"
        assert label in (project / "scratch" / "webots.log").read_text()


def test_the_referee_names_a_car_that_does_not_answer(tmp_path):
    world = write_project(load_scenario("arena"), tmp_path).world
    for car in ("ego", "world"):
        edit(world, f'controller "{car}"', 'controller "<none>"')
    with opened(world) as await_file, pytest.raises(RunError, match="car 'ego' did not answer at 0"):
        await_file(tmp_path / "out")
