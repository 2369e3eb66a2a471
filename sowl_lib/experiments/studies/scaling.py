"""Measures how the speed of `sowl study` grows with its jobs, and its memory with its trials."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from sowl_lib.errors import RunError
from sowl_lib.experiments.studies.cores import usable_cores

SAMPLE_SECONDS = 0.1
TURNS = (1, 2, 2, 1)  # jobs in each timed run; in this order a drift in the machine's speed cancels
MANY = 4  # times as many trials for the memory
SHORTER = 10  # times, each of those trials


def measure_scaling(trials: int = 50, steps: int = 1000) -> dict[str, Any]:
    """JSON-ready ratios from the real command on a default-sized cell, start-up included.

    `speedup` is the time of one job over that of two; it needs two idle cores. `memory` compares the peak
    resident size until a quarter of many short trials are done with the peak until all are.
    """
    seconds = {1: 0.0, 2: 0.0}
    for jobs in TURNS:
        seconds[jobs] += _run_study(trials, steps, jobs) / TURNS.count(jobs)
    one_job, two_jobs = seconds[1], seconds[2]
    return {
        "trials": trials,
        "steps": steps,
        "cores": usable_cores(),
        "seconds_one_job": one_job,
        "seconds_two_jobs": two_jobs,
        "speedup": one_job / two_jobs,
        "memory_trials": MANY * trials,
        "memory": _memory(MANY * trials, max(steps // SHORTER, 1)),
    }


def _memory(trials: int, steps: int) -> dict[str, dict[str, float]]:
    peaks = {role: {"early_mb": 0.0, "late_mb": 0.0} for role in ("parent", "worker")}

    def sample(parent: psutil.Process, folder: Path) -> None:
        early = sum(1 for _ in folder.glob("trials/*/*/trial.json")) <= trials / 4
        for role, processes in (("parent", [parent]), ("worker", parent.children(recursive=True))):
            size = sum(process.memory_info().rss for process in processes) / 1e6
            for key in ("early_mb", "late_mb") if early else ("late_mb",):
                peaks[role][key] = max(peaks[role][key], size)

    _run_study(trials, steps, 1, sample)  # one worker, so that it lives through every trial
    return {role: peak | {"growth": peak["late_mb"] / peak["early_mb"]} for role, peak in peaks.items()}


def _run_study(
    trials: int, steps: int, jobs: int, sample: Callable[[psutil.Process, Path], None] | None = None
) -> float:
    """The seconds that the command takes, with `sample` called on it meanwhile."""
    with tempfile.TemporaryDirectory(prefix="sowl-scaling-") as scratch:
        study, folder, log = Path(scratch, "scaling.toml"), Path(scratch, "out"), Path(scratch, "log")
        study.write_text(f"trials = {trials}\nsettings.steps = {steps}\n")
        arguments = ["study", str(study), "--jobs", str(jobs), "--out", str(folder)]
        started = time.perf_counter()
        with (
            log.open("wb") as output,
            subprocess.Popen(
                [sys.executable, "-m", "sowl_lib", *arguments], stdout=output, stderr=output
            ) as run,
        ):
            while sample is not None and run.poll() is None:
                with suppress(psutil.Error):  # a process ended while we looked
                    sample(psutil.Process(run.pid), folder)
                time.sleep(SAMPLE_SECONDS)
        if run.returncode:
            last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise RunError(f"the study that measures scaling failed: {last_line}")
        return time.perf_counter() - started
