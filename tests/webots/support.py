"""What the Webots tests share."""

import shutil
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from sowl_lib.errors import RunError
from sowl_lib.platforms.webots.process import HeadlessWebots

CHECKOUT = Path(__file__).resolve().parents[2]
WORLDS = ("arena", "ethz_mobil", "f1tenth", "lemniscate")
QUICK = {"planner.horizon": 5, "planner.guard": False}  # for tests in which the ego only has to move
PATIENCE = 300  # s; only a failing test waits this long


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def add_controller(project, name):
    """Copies one of the tests' own controllers into a project."""
    (project / "controllers" / name).mkdir()
    shutil.copy(Path(__file__).with_name("controllers") / f"{name}.py", project / "controllers" / name)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def opened(world):
    """Webots with `world` and no job, as in the GUI. Yields the function that waits for a file."""
    scratch = world.parents[1] / "scratch"
    scratch.mkdir(exist_ok=True)
    webots = HeadlessWebots(world, scratch, {})

    def await_file(path):
        wait_for(lambda: webots.problem() or path.exists())
        if not path.exists():
            raise RunError(f"{webots.problem()}: {webots.log.cause}")
        return path

    await_file.port, await_file.log = webots.port, webots.log.path

    try:
        yield await_file
    finally:
        webots.stop()


def still_running(processes):
    """Those that have not ended within a few seconds. A container may have nobody to reap a zombie."""

    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    deadline = time.monotonic() + 10
    while (left := list(filter(alive, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    return left
