"""Tiny studies, the `sowl` command, and what a trial must give however it was run."""

import csv
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from sowl_lib import load_record, load_scenario, run_episode
from sowl_lib.cli.main import main

PATIENCE = 120  # s; only a failing test waits this long
TINY = """
trials = 3

[settings]
steps = 25
planner.horizon = 10

[sweep]
planner.n_sigma = [0, 3]
"""


def write_study(folder, text=TINY, name="tiny.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def sowl(*arguments):
    """The exit code of the command, run in this process."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["sowl", *map(str, arguments)])
        main()
    return ended.value.code


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def read_csv(folder):
    with (folder / "trials.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_same_episode(first, second):
    """Bit for bit, timings aside."""
    assert (first.scenario, first.status) == (second.scenario, second.status)
    for name, values in vars(first).items():
        if isinstance(values, np.ndarray) and name != "timings":
            np.testing.assert_array_equal(values, getattr(second, name), err_msg=name)


def assert_like_single_runs(study, folder):
    for trial in study.all_trials():
        cell = study.cells[trial.cell]
        own = study.drawn(trial) | {"seed": trial.seed}
        scenario = load_scenario(cell.source, cell.paper, cell.overrides | own)
        assert_same_episode(load_record(folder.record_path(trial)), run_episode(scenario))


class Faults:
    """The test's side of faults/sitecustomize.py."""

    def __init__(self, folder):
        self._folder = folder
        (folder / "started").touch()
        self.variables = {
            "PYTHONPATH": str(Path(__file__).with_name("faults")),
            "SOWL_TEST_FAULTS": str(folder),
        }

    def plant(self, seed, kind):
        (self._folder / f"seed-{seed}").write_text(kind)

    def lift(self, seed):
        (self._folder / f"seed-{seed}").unlink()

    def started(self):
        """(seed, process id) of each trial that began, in order."""
        lines = (self._folder / "started").read_text().splitlines()
        return [tuple(map(int, line.split())) for line in lines]

    def processes_in(self, seed):
        return [pid for started, pid in self.started() if started == seed]
