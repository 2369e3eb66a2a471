"""The watchdog and its worker as real processes. The worker holds the throttle open for ever."""

import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from tests.jetracer.car import NEUTRAL, ROOT

DRIVING = {0: 1700, 1: 1650}
SCRIPT = f"""
import sys, time
from sowl_lib.jetracer.pca9685 import PCA9685
from sowl_lib.jetracer.watchdog import run_guarded
from tests.jetracer.fake_chip import FakeChip

def work(output):
    while not (chip.folder / "fail").exists():
        output.write({DRIVING})
        time.sleep(0.02)
    raise ZeroDivisionError

chip = FakeChip(sys.argv[1])
chip.install()
sys.exit(run_guarded(PCA9685(1, 0x40), {NEUTRAL}, work))
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def pair(chip):
    with psutil.Popen(
        [sys.executable, "-c", SCRIPT, chip.folder], cwd=ROOT, stderr=subprocess.PIPE
    ) as watchdog:
        wait_for(lambda: chip.sends(DRIVING))
        (worker,) = watchdog.children()
        yield watchdog, worker
        for process in (worker, watchdog):
            with suppress(psutil.NoSuchProcess):
                process.kill()


def last_words(watchdog):
    """Standard error closes only when both processes have ended."""
    return watchdog.communicate(timeout=60)[1].decode()


@pytest.mark.parametrize(
    ("victim", "number", "message"),
    [
        ("worker", signal.SIGKILL, "ended by SIGKILL"),
        ("watchdog", signal.SIGKILL, "the watchdog is gone"),
        ("watchdog", signal.SIGTERM, "ended by SIGTERM"),
        ("watchdog", signal.SIGINT, "ended by SIGINT"),
        ("watchdog", signal.SIGHUP, "ended by SIGHUP"),
    ],
)
def test_a_signal_to_either_process_ends_both_at_neutral(chip, pair, victim, number, message):
    pair[victim == "worker"].send_signal(number)
    assert message in last_words(pair[0])
    assert chip.sends(NEUTRAL)


def test_an_exception_ends_at_neutral(chip, pair):
    (chip.folder / "fail").touch()
    assert "ZeroDivisionError" in last_words(pair[0])
    assert chip.sends(NEUTRAL) and pair[0].returncode == 1


def test_a_worker_that_hangs_is_held_at_neutral_and_can_still_be_ended(chip, pair):
    watchdog, worker = pair
    worker.suspend()
    wait_for(lambda: chip.sends(NEUTRAL))
    chip.run_notebook()
    wait_for(lambda: chip.sends(NEUTRAL))
    watchdog.terminate()
    last_words(watchdog)
    assert chip.sends(NEUTRAL) and not worker.is_running()


def test_a_bus_that_stays_dead_is_reported(chip, pair):
    chip.unplugged.touch()
    assert "cannot reach a PCA9685" in last_words(pair[0])
    assert pair[0].returncode == 1
