"""The user at the window: keys, views, an extern controller, saving, and an early Reset."""

import json
import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from sowl_lib import load_scenario, run_episode
from sowl_lib.drivers import make_driver
from sowl_lib.drivers.keyboard import KeyboardDriver
from sowl_lib.episodes import RECORD_FILE, load_record
from sowl_lib.errors import SowlError
from sowl_lib.platforms.webots.launcher import run_webots_episodes
from sowl_lib.platforms.webots.project import write_project
from sowl_lib.scenario.starts import start_poses
from tests.studies.support import sowl, write_study
from tests.webots.scene.rules import load_world
from tests.webots.selection import REAL
from tests.webots.standin.viewpoint import rotation
from tests.webots.support import QUICK, edit, opened, wait_for

KEYBOARD = load_scenario(
    "lemniscate", overrides={"cars.world.policy": "keyboard", "steps": 50, "planner.horizon": 10}
)
scripted = pytest.mark.skipif(REAL, reason="only the stand-in has a scripted user")


def camera_and_car(world):
    """The saved Viewpoint, and the red car as it sees it: ahead, left and up."""
    nodes = load_world(world)["children"]
    view, [car] = nodes[1], [node for node in nodes if node.definition == "CAR_1"]
    return view, rotation(view["orientation"]).inv().apply(np.subtract(car["translation"], view["position"]))


@scripted
@pytest.mark.slow
def test_keys_drive_the_red_car_and_a_world_saved_on_the_way_starts_cleanly(tmp_path, monkeypatch):
    world = write_project(KEYBOARD, tmp_path).world
    chase, top, again = (world.with_name(f"{name}.wbt") for name in ("chase", "top", "again"))
    script = [
        *([500, "press", "up"], [1500, "release", "up"], [1500, "press", "left"], [2000, "save", str(chase)]),
        *([2000, "release", "left"], [2000, "select", "ego"]),  # from here only the ego gets the keys
        *([2000, "press", "v"], [2200, "release", "v"], [2300, "save", str(top)]),
        *([2300, "press", "down"], [2400, "press", "v"], [2700, "save", str(again)]),
    ]
    monkeypatch.setenv("STANDIN_USER", json.dumps(script))
    with opened(world) as await_file:
        record = load_record(await_file(tmp_path / "out" / "lemniscate-webots-1" / RECORD_FILE))
        wait_for(lambda: "has written" in await_file.log.read_text())
        log = await_file.log.read_text()

    speed = np.linalg.norm(np.diff(record.cars[:, 0, :2], axis=0), axis=1) / KEYBOARD.dt
    turned = np.unwrap(record.cars[:, 0, 2]) - record.cars[0, 0, 2]
    assert speed[:4].max() < 0.01 and speed[28:40] == pytest.approx(1.0, abs=0.08) and speed[-1] < 0.1
    assert abs(turned[24]) < 0.02 and turned[-1] > 0.5
    assert "You drive world. Up, Down" in log and "V: switch view" in log
    writes = int(re.search(r"referee has written (\d+)", log)[1])
    print(f"{writes / KEYBOARD.steps} field writes a period")
    assert 5 < writes / KEYBOARD.steps <= 15
    for saved in (chase, again):
        view, (ahead, left, up) = camera_and_car(saved)
        assert (view["follow"], view["followType"]) == ("world", "Mounted Shot")
        assert 1 < ahead < 2 and abs(left) < 0.02 and 0 < -up / ahead < math.tan(view["fieldOfView"] / 2) / 2
    view, _ = camera_and_car(top)
    assert view["follow"] == "" and view["position"][2] > 5

    # The car was saved in a bend, at speed. Reset is pressed while the referee looks up its overlay.
    assert "hidden linearVelocity_0" in chase.read_text() and "SOWL_OVERLAY" in chase.read_text()
    edit(world.with_suffix(".toml"), "steps = 50", "steps = 8")
    monkeypatch.setenv("STANDIN_USER", json.dumps([[0, "reset", 60], [500, "save", str(again)]]))
    with opened(chase) as await_file:
        fresh = load_record(await_file(tmp_path / "out" / "chase-webots-1" / RECORD_FILE))
        log = await_file.log.read_text()
    assert "pressed Reset" in log and "Traceback" not in log and "sowl:" not in log
    np.testing.assert_allclose(fresh.cars[:, 0], [start_poses(KEYBOARD)["world"]] * 8, atol=0.002)
    np.testing.assert_allclose(fresh.ego, record.ego[:8], atol=0.005)
    assert again.read_text().count("DEF SOWL_OVERLAY") == 1


def test_an_extern_controller_completes_an_episode_after_one_that_was_stopped(tmp_path):
    scenario = load_scenario("lemniscate", overrides={"steps": 10, "cars.world.policy": "parked", **QUICK})
    world = write_project(scenario, tmp_path, extern=["ego"]).world
    script = tmp_path / "controllers" / "ego" / "ego.py"
    stopped = script.with_name("stopped.py")  # as by the debugger's Stop button
    stopped.write_text(
        script.read_text().replace("platform, make_driver", "platform, lambda *_: sys.exit(3)")
    )
    with opened(world) as await_file:
        variables = os.environ | {"WEBOTS_CONTROLLER_URL": f"ipc://{await_file.port}/ego"}
        assert subprocess.call([sys.executable, stopped], env=variables) == 3
        with subprocess.Popen([sys.executable, script], env=variables, cwd=tmp_path.parent) as ego:
            try:
                record = load_record(await_file(tmp_path / "out" / "lemniscate-webots-1" / RECORD_FILE))
            finally:
                ego.terminate()
    assert record.scenario == scenario and np.isfinite(record.plans).all()
    assert np.linalg.norm(record.ego[-1, :2] - record.ego[0, :2]) > 0.05


@pytest.mark.parametrize("kind", ["ideal", "jetracer", "f1tenth"])
def test_held_keys_never_ask_for_more_than_the_tyres_hold(kind):
    scenario, keys = KEYBOARD.updated({"cars.world.kind": kind}), {"up", "right"}
    driver, car = KeyboardDriver(scenario, "world", lambda: keys), scenario.vehicle_of("world")
    commands = [driver.step(0.0, np.zeros(3), {}) for _ in range(60)]
    assert commands[-1].speed == car.max_speed and all(each.steering < 0 for each in commands)
    assert max(-(each.speed**2) * math.tan(each.steering) for each in commands) < 5 * car.wheelbase
    keys.clear()
    *_, last = (driver.step(0.0, np.zeros(3), {}) for _ in range(4))
    assert (last.speed, last.steering) == (car.max_speed, 0.0)


@pytest.mark.parametrize(
    "start",
    [
        run_episode,
        lambda scenario: run_webots_episodes([scenario]),
        lambda scenario: make_driver(scenario, "world"),
    ],
    ids=["built-in", "headless", "a script under ROS 2"],
)
def test_a_keyboard_car_is_refused_where_there_is_no_keyboard(start):
    with pytest.raises(SowlError, match=r'cars.world.policy = "keyboard", but .*sowl world --open'):
        start(KEYBOARD)


def test_a_study_refuses_a_keyboard_car_before_its_first_trial(tmp_path, capfd):
    study = write_study(tmp_path, 'trials = 1\nsettings.cars.world.policy = "keyboard"')
    assert sowl("study", study, "--out", tmp_path / "out") == 2
    assert "a study has no keyboard" in capfd.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("overrides", "options", "complaint"),
    [
        ({"cars.second.policy": "keyboard"}, {}, "one set of arrow keys"),
        ({"forecaster.kind": "oracle"}, {}, "cannot know the future"),
        ({}, {"view": "side"}, "give top or chase"),
        ({}, {"extern": ["blue"]}, "give one of ego, world"),
    ],
)
def test_a_world_that_cannot_work_is_not_written(tmp_path, overrides, options, complaint):
    with pytest.raises(SowlError, match=complaint):
        write_project(KEYBOARD.updated(overrides), tmp_path / "project", **options)
    assert not list(tmp_path.iterdir())
