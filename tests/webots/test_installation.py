"""Finding Webots, a display and a Python, and `sowl doctor`."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from sowl_lib.cli.doctor import doctor
from sowl_lib.errors import RunError
from sowl_lib.platforms.webots import installation
from sowl_lib.platforms.webots.installation import find_webots, webots_environment, webots_version
from sowl_lib.platforms.webots.process import headless_command
from tests.webots.support import CHECKOUT

# A user's own installation on each system: its home, its program and its version file.
LAYOUTS = {
    "linux": ("webots", "webots", "resources/version.txt"),
    "darwin": ("Applications/Webots.app", "Contents/MacOS/webots", "Contents/Resources/version.txt"),
    "win32": ("Programs/Webots", "msys64/mingw64/bin/webots.exe", "resources/version.txt"),
}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs a display")


def make_file(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return path


@pytest.fixture
def empty_machine(tmp_path, monkeypatch):
    """Everything that the search looks at lies below tmp_path."""
    for name in ("HOME", "PATH", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("WEBOTS_HOME", raising=False)
    homes = installation.usual_homes
    monkeypatch.setattr(installation, "usual_homes", lambda: [h for h in homes() if tmp_path in h.parents])


@pytest.mark.parametrize("system", LAYOUTS)
def test_webots_is_found_in_its_usual_place_or_by_webots_home(tmp_path, monkeypatch, empty_machine, system):
    home, program, version = LAYOUTS[system]
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(RunError, match=r"not found .* install Webots R2025a"):
        find_webots()
    usual = make_file(tmp_path / home / program)
    make_file(tmp_path / home / version, "R2025a\n")
    assert (find_webots(), webots_version(usual)) == (usual, "R2025a")
    monkeypatch.setenv("WEBOTS_HOME", str(tmp_path / "elsewhere"))
    chosen = make_file(tmp_path / "elsewhere" / program)
    assert find_webots() == chosen


@linux_only
def test_with_no_display_webots_runs_under_xvfb(tmp_path, monkeypatch, empty_machine):
    program = make_file(tmp_path / "webots")  # on PATH
    monkeypatch.setenv("DISPLAY", ":0")
    assert headless_command()[:2] == [str(program), "--batch"]
    monkeypatch.delenv("DISPLAY")
    with pytest.raises(RunError, match="install Xvfb"):
        headless_command()
    xvfb_run = make_file(tmp_path / "xvfb-run")
    assert headless_command()[0] == str(xvfb_run) and str(program) in headless_command()


@pytest.mark.parametrize("system", LAYOUTS)
def test_an_extern_script_finds_webots_api_and_on_windows_its_dlls(
    tmp_path, monkeypatch, empty_machine, system
):
    home, dlls = tmp_path / LAYOUTS[system][0], []
    make_file(home / LAYOUTS[system][1])
    make_file(home / "msys64/mingw64/bin/cpp/libstdc++-6.dll")
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(sys, "path", [])
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(os, "add_dll_directory", dlls.append, raising=False)
    installation.offer_python_api()
    assert os.environ["WEBOTS_HOME"] == str(home)
    assert sys.path == [str(home / ("Contents/" * (system == "darwin") + "lib/controller/python"))]
    assert dlls == [str(home / "msys64/mingw64" / name) for name in ("bin/cpp", "bin") if system == "win32"]


@pytest.mark.parametrize(
    ("python", "crashes"),
    [(None, True), ("C:/Users/a/WindowsApps/python.exe", True), ("C:/py/python.exe", False)],
)
def test_windows_users_are_told_when_webots_would_find_no_python(monkeypatch, python, crashes):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(shutil, "which", lambda name: python)
    assert (sys.executable in (installation.python_remark() or "")) == crashes


def test_controllers_get_this_python_and_absolute_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", "mine")
    monkeypatch.delenv("PWD", raising=False)
    environment = webots_environment()
    assert Path(shutil.which("python3", path=environment["PATH"])).parent == Path(sys.executable).parent
    assert (environment["PYTHONPATH"], environment["PWD"]) == (str(tmp_path / "mine"), str(tmp_path))


@pytest.mark.parametrize(("checkout", "remedy"), [(True, "Run `make setup` in"), (False, "python.txt")])
def test_a_controller_with_no_environment_says_what_to_run(tmp_path, checkout, remedy):
    shutil.copytree(CHECKOUT / "controllers", tmp_path / "controllers")
    if checkout:
        make_file(tmp_path / "pyproject.toml")
    venv.create(tmp_path / "bare", symlinks=True)
    command = [tmp_path / "bare/bin/python", tmp_path / "controllers/ego/ego.py"]
    result = subprocess.run(command, env={"WEBOTS_ROBOT_NAME": "ego"}, capture_output=True, text=True)
    assert result.returncode == 1
    assert remedy in result.stderr and result.stderr.count("\n") == 1


def test_a_controller_moves_to_the_checkouts_environment(tmp_path):
    shutil.copytree(CHECKOUT / "controllers", tmp_path / "controllers")
    make_file(tmp_path / ".venv/bin/python", '#!/bin/sh\necho "$@"\n')
    venv.create(tmp_path / "bare", symlinks=True)
    command = [tmp_path / "bare/bin/python", "referee.py", "arena"]
    folder, environment = tmp_path / "controllers/referee", {"WEBOTS_ROBOT_NAME": "referee"}
    assert subprocess.check_output(command, cwd=folder, env=environment) == b"-u referee.py arena\n"


@linux_only
def test_doctor_reports_a_missing_or_old_webots(tmp_path, empty_machine, capsys):
    doctor()
    assert "Webots was not found" in capsys.readouterr().out
    make_file(tmp_path / "webots")
    make_file(tmp_path / "resources/version.txt", "R2023b")
    doctor(as_json=True)
    report = json.loads(capsys.readouterr().out)
    assert report["webots"]["version"] == "R2023b" and "R2025a" in report["webots"]["problem"]
    assert report["packages"]["casadi"] and report["python"]["executable"] == sys.executable
