"""Each way for a headless run to fail ends in one clear error, with no process left."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from sowl_lib import load_scenario
from sowl_lib.errors import RunError, SowlError
from sowl_lib.platforms.webots import launcher
from sowl_lib.platforms.webots.launcher import run_webots_episodes, run_world
from sowl_lib.platforms.webots.log import Log
from sowl_lib.platforms.webots.project import write_project
from tests.webots.support import QUICK, edit, still_running, wait_for

SCENARIO = load_scenario("arena", overrides={"steps": 5, **QUICK})
SOWL_RUN = [sys.executable, "-m", "sowl_lib", "run", "arena", "--backend", "webots"]
QT = """qt.qpa.plugin: From 6.5.0, xcb-cursor0 or libxcb-cursor0 is needed to load the Qt xcb platform plugin.
qt.qpa.plugin: Could not load the Qt platform plugin "xcb" in "" even though it was found.
This application failed to start because no Qt platform plugin could be initialized.

Available platform plugins are: xcb.

Aborted (core dumped)"""
FAULTY_DRIVER = """
        def faulty(scenario, *rest):
            if scenario.seed == 1:
                {}
            return make_driver(scenario, *rest)

        drive(platform, faulty)
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Where the launcher works and keeps its logs."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def two_episodes(project, controller, fault):
    """The second one meets `fault` in a controller."""
    world = write_project(SCENARIO, project).world
    script = project / "controllers" / controller / f"{controller}.py"
    edit(script, "        drive(platform, make_driver)\n", FAULTY_DRIVER.format(fault))
    return run_world(world, [SCENARIO, SCENARIO.updated({"seed": 1})])


def test_a_missing_webots_is_never_replaced_by_the_builtin_simulator(tmp_path, monkeypatch):
    monkeypatch.setenv("WEBOTS_HOME", str(tmp_path))
    result = subprocess.run(SOWL_RUN, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert re.fullmatch(r"sowl: WEBOTS_HOME is .*, which has no .*webots; point it at .*\n", result.stderr)
    assert not result.stdout and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("overrides", "timeout", "complaint"),
    [
        ({"dt": 0.025}, "", "not a whole number of Webots' 2 ms steps"),
        ({"forecaster.kind": "oracle", "cars.world.policy": "blocking"}, "", "reacts to the ego"),
        ({}, "soon", "SOWL_WEBOTS_TIMEOUT = 'soon'"),
    ],
)
def test_bad_input_is_refused_before_webots_starts(monkeypatch, overrides, timeout, complaint):
    monkeypatch.setenv("SOWL_WEBOTS_TIMEOUT", timeout)
    with pytest.raises(SowlError, match=complaint) as caught:
        run_webots_episodes([SCENARIO.updated(overrides)])
    assert caught.value.exit_code == 2


def test_a_world_with_an_error_is_reported_with_its_log(tmp_path, scratch, no_process_left):
    world = write_project(SCENARIO, tmp_path / "project").world
    edit(world, "FPS 30", "framesPerSecond 30")
    with pytest.raises(RunError, match=r"cannot load the world: .*framesPerSecond") as caught:
        list(run_world(world, [SCENARIO]))
    log = Path(str(caught.value).rpartition("log: ")[2])
    assert "framesPerSecond" in log.read_text()
    assert list(scratch.iterdir()) == [log]


def test_a_world_for_another_vehicle_is_refused(tmp_path, no_process_left):
    world = write_project(SCENARIO.updated({"vehicle.wheelbase": 0.2}), tmp_path / "project").world
    for car in ("ego", "world"):
        edit(world, f'controller "{car}"', 'controller "<none>"')
    with pytest.raises(RunError, match="a vehicle of another size"):
        list(run_world(world, [SCENARIO]))


def test_a_crashed_controller_costs_only_its_episode(tmp_path, no_process_left):
    episodes = two_episodes(tmp_path / "project", "ego", "raise ValueError('planted')")
    assert len(next(episodes).time) == 5
    with pytest.raises(RunError, match=r"arena, seed 1: .*ego.*ValueError: planted"):
        next(episodes)


def test_a_hung_controller_costs_only_its_episode(tmp_path, monkeypatch, no_process_left):
    episodes = two_episodes(tmp_path / "project", "world", "__import__('time').sleep(3600)")
    assert len(next(episodes).time) == 5
    monkeypatch.setenv("SOWL_WEBOTS_TIMEOUT", "1")
    with pytest.raises(RunError, match="seed 1: Webots hangs: no control step in 1 s"):
        next(episodes)


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("sleep 600 & sleep 1; echo no OpenGL; kill -SEGV $$", "status 139; it last said: no OpenGL"),
        (f"cat <<'END'\n{QT}\nEND\nexit 134", r"From 6.5.0, .* sudo apt install libxcb-cursor0"),
        ("exit 0", "ended early with status 0"),
        ("echo 'WARNING: Python was not found.'; sleep 600", "cannot start Python"),
        ("echo \"WARNING: 'ego' controller crashed.\"; sleep 600", "the ego controller crashed"),
        ("echo 'WARNING: ego: Could not find controller file:'; sleep 600", "cannot load the world"),
    ],
    ids=["crash", "Qt", "early exit", "no Python", "dead controller", "no controller"],
)
def test_webots_own_complaints_are_understood(fake_webots, no_process_left, script, complaint):
    fake_webots(script)
    with pytest.raises(RunError, match=complaint):
        list(run_webots_episodes([SCENARIO]))


def test_a_warning_is_passed_on_once_and_with_its_explanation(tmp_path, caplog):
    log, warning = Log(tmp_path / "log"), "WARNING: System below the minimal requirements.\n"
    for text in (warning, "\nYour GPU is slow.\n - Shadows are off.\nINFO: ego: Starting\nhello\n", warning):
        with log.path.open("a") as file:
            file.write(text)
        log.read()
    log.read(ended=True)
    assert caplog.messages == [f"Webots: {warning}  Your GPU is slow.\n  - Shadows are off."]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Webots' preferences cannot be moved")
def test_a_headless_run_has_preferences_of_its_own(fake_webots, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "mine"))
    file = '"$XDG_CONFIG_HOME/Cyberbotics/Webots-R2025a.conf"'
    fake_webots(f'grep firstLaunch {file}; mkdir -p "$XDG_CONFIG_HOME"')
    with pytest.raises(RunError, match="it last said: firstLaunch=false"):
        list(run_webots_episodes([SCENARIO]))
    assert not (tmp_path / "mine").exists()


def test_a_webots_that_ignores_sigterm_is_killed(fake_webots, monkeypatch, no_process_left):
    fake_webots("trap '' TERM; sleep 600 & sleep 600")
    monkeypatch.setattr(launcher, "START_TIMEOUT", 1.0)
    with pytest.raises(RunError, match="Webots hangs"):
        list(run_webots_episodes([SCENARIO]))


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("xvfb-run"), reason="needs Xvfb")
def test_xvfb_gives_a_display_and_goes_with_webots(fake_webots, monkeypatch, scratch, no_process_left):
    fake_webots('xauth list | grep -q COOKIE && echo "ERROR: world.wbt on display $DISPLAY" && sleep 600')
    monkeypatch.delenv("DISPLAY")
    monkeypatch.setenv("TMPDIR", str(scratch))
    with pytest.raises(RunError, match=r"on display :\d+"):
        list(run_webots_episodes([SCENARIO]))
    assert [path.suffix for path in scratch.iterdir()] == [".log"]


def test_a_killed_launcher_leaves_no_process_and_no_folder(fake_webots, tmp_path, scratch):
    fake_webots(f"sleep 600 & touch '{tmp_path}/started'; wait")
    with subprocess.Popen(SOWL_RUN, cwd=tmp_path, env=os.environ | {"TMPDIR": str(scratch)}) as sowl:
        wait_for((tmp_path / "started").exists)
        started = psutil.Process(sowl.pid).children(recursive=True)
        sowl.kill()
    assert len(started) >= 3
    assert not still_running(started)
    assert not list(scratch.iterdir())
