"""`sowl study` on local cores, with real worker processes."""

import json
import os
import shlex
import signal
import subprocess
import sys

import pytest

from sowl_lib import load_record
from sowl_lib.experiments.studies.definition import load_study
from sowl_lib.experiments.studies.folder import StudyFolder
from sowl_lib.experiments.studies.study import Trial
from sowl_lib.experiments.studies.versions import package_version
from tests.studies.support import (
    PATIENCE,
    TINY,
    assert_like_single_runs,
    assert_same_episode,
    has_ended,
    read_csv,
    sowl,
    wait_until,
    write_study,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def finished(folder):
    return {path: path.read_bytes() for path in folder.glob("trials/*/*/trial.json")}


def as_in_a_terminal():
    os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a test run in the background inherits it ignored


def test_two_jobs_give_what_single_runs_give_and_a_trial_repeats_by_its_command(tmp_path, faults, capfd):
    path, out = write_study(tmp_path, TINY + "[draw]\nsimulator.delay = [0, 0.1]"), tmp_path / "out"
    assert sowl("study", path, "--jobs", 2, "--out", out, "--json") == 0

    printed = json.loads(capfd.readouterr().out)  # the workers' chatter is not in it
    trials = printed["trials"]
    assert [(row["settings"]["planner.n_sigma"], row["seed"]) for row in trials] == [
        (n_sigma, seed) for n_sigma in (0, 3) for seed in range(3)
    ]
    assert len({row["min_distance"] for row in trials[:3]}) == 3
    assert [float(row["ade"]) for row in read_csv(out)] == [row["ade"] for row in trials]
    assert printed["cells"][1]["min_distance"] == min(row["min_distance"] for row in trials[3:])
    assert len({row["simulator.delay"] for row in read_csv(out)}) == 3
    assert printed["code"] == {"sowl-mpc": {package_version(): 6}} and not printed["mixed_code"]
    assert len({pid for _, pid in faults.started()}) == 2
    assert_like_single_runs(load_study(path), StudyFolder(out))

    again = shlex.split(read_csv(out)[-1]["command"])[1:]
    assert sowl(*again, "--no-pictures", "--out", tmp_path / "again") == 0
    saved = load_record(StudyFolder(out).record_path(Trial(1, 2)))
    assert_same_episode(load_record(tmp_path / "again"), saved)


def test_ctrl_c_then_sigkill_lose_no_finished_trial(tmp_path, faults, capfd):
    path, out = write_study(tmp_path), tmp_path / "out"
    arguments = ["study", str(path), "--jobs", "1", "--out", str(out)]

    def stop_in(seed, stop):
        faults.plant(seed, "hold")
        command = [sys.executable, "-m", "sowl_lib", *arguments]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=as_in_a_terminal) as run:
            try:
                [worker] = wait_until(lambda: faults.processes_in(seed))
                wait_until(lambda: len(finished(out)) == 2 * seed)
                assert sowl(*arguments) == 2
                assert "another study is running" in capfd.readouterr().err
                stop(run.pid)
                errors = run.communicate(timeout=PATIENCE)[1]
                wait_until(lambda: has_ended(worker))
            finally:
                run.kill()
                faults.lift(seed)
        return run.returncode, errors

    code, errors = stop_in(1, lambda pid: os.killpg(pid, signal.SIGINT))  # as a terminal sends it
    assert code == 130
    assert "the same command resumes" in errors and "Traceback" not in errors
    assert len(read_csv(out)) == 2

    assert stop_in(2, lambda pid: os.kill(pid, signal.SIGKILL))[0] == -signal.SIGKILL
    before = finished(out)

    assert sowl(*arguments) == 0
    assert "4 of 6 trials were already" in capfd.readouterr().err
    assert before.items() < finished(out).items()
    assert [seed for seed, _ in faults.started()] == [0, 0, 1, 1, 1, 2, 2, 2]  # two were cut short
    assert_like_single_runs(load_study(path), StudyFolder(out))


def test_crashes_are_recorded_counted_and_retried_on_request(tmp_path, faults, capfd):
    path, out = write_study(tmp_path, "trials = 4\nsettings.steps = 3"), tmp_path / "out"
    arguments = ["study", path, "--jobs", 1, "--out", out, "--json"]
    for seed, kind in {0: "die once", 1: "raise", 3: "die"}.items():
        faults.plant(seed, kind)

    assert sowl(*arguments) == 1
    printed, errors = capfd.readouterr()
    [cell] = json.loads(printed)["cells"]
    assert (cell["trials"], cell["crashed"], cell["success_rate"]) == (4, 2, 0.5)
    assert "2 of 4 trials crashed" in errors
    rows = read_csv(out)
    assert [row["crashed"] for row in rows] == ["false", "true", "false", "true"]
    assert rows[1]["error"] == "ZeroDivisionError: planted fault"
    assert "signal 9" in rows[3]["error"]
    assert "sitecustomize.py" in StudyFolder(out).result(Trial(0, 1)).traceback

    faults.lift(1)
    faults.lift(3)
    attempts = len(faults.started())
    assert sowl(*arguments) == 1
    assert len(faults.started()) == attempts
    assert sowl(*arguments, "--retry-crashed", "--trials", 5) == 0
    assert [seed for seed, _ in faults.started()[attempts:]] == [1, 3, 4]
    assert [row["success"] for row in read_csv(out)] == ["true"] * 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sigma"], "n-sigma"),
        (["horizon", "--jobs", 0], "at least 1"),
        (["horizon", "--trials", 0], "at least 1"),
        (["horizon", "--trials", 10**12], "at most 25,000"),
        (["horizon", "--backend", "gazebo"], "builtin, webots"),
        (["horizon", "--set", "planner.horizon=5"], "the study itself varies planner.horizon"),
        (["horizon", "--set", "seed=5"], "first_seed"),
    ],
)
def test_bad_arguments_get_one_line_and_no_folder(tmp_path, capfd, arguments, words):
    assert sowl("study", *arguments, "--out", tmp_path / "out") == 2
    printed, errors = capfd.readouterr()
    assert words in errors and errors.count("\n") == 1
    assert not printed and not (tmp_path / "out").exists()
