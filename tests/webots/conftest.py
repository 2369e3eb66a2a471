import psutil
import pytest

from sowl_lib.errors import RunError
from sowl_lib.platforms.webots.process import HeadlessWebots, headless_command
from tests.webots.selection import REAL, webots_variables
from tests.webots.support import still_running


@pytest.fixture(autouse=True)
def chosen_webots(monkeypatch):
    for name, value in webots_variables().items():
        monkeypatch.setenv(name, value)
    if REAL:
        try:
            headless_command()
        except RunError as error:
            pytest.exit(str(error), returncode=1)


@pytest.fixture
def fake_webots(tmp_path, monkeypatch):
    """Installs a shell script as Webots."""

    def install(script):
        program = tmp_path / "home" / "webots"
        (program.parent / "Contents" / "MacOS").mkdir(parents=True)
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
        (program.parent / "Contents" / "MacOS" / "webots").symlink_to(program)
        monkeypatch.setenv("WEBOTS_HOME", str(program.parent))
        monkeypatch.setenv("DISPLAY", "fake")

    return install


@pytest.fixture
def no_process_left(monkeypatch):
    """Notes each process that the launcher starts, and fails the test if one outlives it."""
    earlier, started, problem = set(psutil.Process().children(recursive=True)), set(), HeadlessWebots.problem

    def watched(webots):
        started.update(set(psutil.Process().children(recursive=True)) - earlier)
        return problem(webots)

    monkeypatch.setattr(HeadlessWebots, "problem", watched)
    yield
    assert started
    assert not still_running(started)
