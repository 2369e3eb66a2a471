"""Where a plugin's module is found, and what is said when it is not."""

import sys

import pytest

from sowl_lib import SowlError, load_record, load_scenario, run_episode, summarize
from sowl_lib.drivers.plugins import with_plugin_path

DRIVER = """
from sowl_lib import Command

class Mine:
    def __init__(self, scenario, name): ...
    def step(self, time, pose, others, stamps=None):
        from neighbour import SPEED
        return Command(SPEED, 0.0)

NUMBER = 3
"""


def write_plugin(folder, speed=0.75):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "mine.py").write_text(DRIVER)
    (folder / "neighbour.py").write_text(f"SPEED = {speed}")


def scenario_of(plugin="mine:Mine", **more):
    return load_scenario(overrides={"steps": 2, "ego.plugin": plugin, **more})


def speed_of(scenario):
    return run_episode(scenario).commands[0, 0]


def test_in_the_current_folder(tmp_path):
    write_plugin(tmp_path)
    assert speed_of(scenario_of()) == 0.75


@pytest.mark.parametrize(("folder", "line"), [("lab", ""), ("lab/code", 'plugin_path = ["code"]')])
def test_from_the_scenarios_file_before_the_current_folder(tmp_path, folder, line):
    write_plugin(tmp_path / folder)
    write_plugin(tmp_path, speed=2.0)
    sys.path[:] = [path for path in sys.path if path]
    (tmp_path / "lab/s.toml").write_text(f'{line}\nsteps = 2\nego.plugin = "mine:Mine"')
    assert speed_of(load_scenario("lab/s.toml")) == 0.75


def test_another_process_is_told_where_this_one_finds_it(tmp_path):
    write_plugin(tmp_path / "code")
    sys.path.append(str(tmp_path / "code"))
    assert with_plugin_path(scenario_of()).plugin_path == (str(tmp_path / "code"),)
    assert with_plugin_path(scenario_of("numpy:zeros")).plugin_path == ()
    assert "mine" not in sys.modules


def test_two_modules_of_one_name_are_not_confused(tmp_path):
    for folder in "ab":
        write_plugin(tmp_path / folder)
    speed_of(scenario_of(plugin_path=tmp_path / "a"))
    with pytest.raises(SowlError, match=r"already loaded from .*mine.py; rename"):
        speed_of(scenario_of(plugin_path=[tmp_path / "b"]))


@pytest.mark.parametrize(
    ("plugin", "text", "said"),
    [
        ("absent:Mine", "", "there is no module 'absent'; put absent.py"),
        ("mine:Nine", DRIVER, "has no 'Nine'; it defines Mine"),
        ("mine:NUMBER", DRIVER, "cannot be called"),
        ("mine:Mine", "\nimport absent", r"No module named 'absent' \(.*mine.py, line 2\)"),
        ("mine:Mine", "def (", r"SyntaxError: .*mine.py, line 1"),
        ("mine:Mine", "raise SystemExit(0)", "cannot be imported: SystemExit"),
        ("mine:make", "def make(scenario): ...", r"failed when called with \(scenario, 'ego'\): TypeError"),
        ("mine:make", "def make(scenario, name): ...", "gave None, which needs a method step"),
    ],
)
def test_one_that_cannot_be_loaded_is_named(tmp_path, plugin, text, said):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(SowlError, match=f"^ego.plugin = '{plugin}'.*{said}"):
        speed_of(scenario_of(plugin))


def test_opening_a_scenario_or_a_record_imports_nothing(tmp_path):
    write_plugin(tmp_path)
    run_episode(scenario_of()).save("episode.npz")
    del sys.modules["mine"]
    assert summarize(load_record("episode.npz"))["steps"] == scenario_of().steps
    assert "mine" not in sys.modules
