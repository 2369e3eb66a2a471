"""Studies on a real Dask scheduler and workers, each a process of its own on loopback."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from sowl_lib import Forecaster, SowlError
from sowl_lib.errors import RunError
from sowl_lib.experiments.studies import cluster
from sowl_lib.experiments.studies.definition import load_study
from sowl_lib.experiments.studies.folder import StudyFolder
from sowl_lib.experiments.studies.running import run_study
from sowl_lib.experiments.studies.study import Trial
from sowl_lib.experiments.studies.versions import package_version, source_digest
from tests.studies.support import (
    PATIENCE,
    assert_like_single_runs,
    has_ended,
    read_csv,
    wait_until,
    write_study,
)

STUDY = """
trials = 8

[settings]
steps = 25
planner.horizon = 10
track.source = "ring.csv"
forecaster.model = "model.npz"
cars.world.plugin = "ring_rival:make"
"""


@pytest.fixture
def user_folder(tmp_path):
    """A study that needs a track file, a model file and a plugin."""
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    ring = np.column_stack([4 * np.cos(angles), 4 * np.sin(angles), angles + np.pi / 2])
    np.savetxt(tmp_path / "ring.csv", ring[:, :2], delimiter=",", header="x,y", comments="")
    forecaster = Forecaster()
    for step, pose in enumerate(ring):
        forecaster.update(0.35 * step, pose)
    forecaster.save(tmp_path / "model.npz")
    (tmp_path / "ring_rival.py").write_text("from sowl_lib.drivers.opponents import Follower as make")
    write_study(tmp_path, STUDY)
    return tmp_path


@pytest.fixture
def start_node(user_folder, tmp_path_factory, faults):
    """Each node has a home of its own, and cannot open the user's files."""
    nodes = []

    def start(*arguments):
        home = tmp_path_factory.mktemp("node")
        private = dict.fromkeys(("HOME", "TMPDIR", "SOWL_CACHE"), str(home))
        variables = os.environ | private | {"SOWL_TEST_HIDDEN": str(user_folder)}
        command = [sys.executable, Path(__file__).with_name("dask_node.py"), *arguments]
        nodes.append(subprocess.Popen(command, cwd=home, env=variables, stdout=subprocess.PIPE, text=True))
        return nodes[-1], nodes[-1].stdout.readline().strip()

    yield start
    for node in nodes:
        node.kill()
        node.wait()
        node.stdout.close()


@pytest.mark.slow
def test_a_study_outlives_a_killed_worker_and_says_when_the_scheduler_is_lost(
    user_folder, start_node, faults, monkeypatch
):
    scheduler, address = start_node()
    workers = {worker.pid: worker for worker, _ in (start_node(address), start_node(address))}
    study, folder = load_study(user_folder / "tiny.toml"), StudyFolder(user_folder / "out")
    background = ThreadPoolExecutor(1)

    faults.plant(1, "hold")  # the second trial of a batch, so the first comes back twice
    running = background.submit(run_study, study, folder, scheduler=address)
    [child] = wait_until(lambda: running.done() or faults.processes_in(1))
    wait_until(lambda: folder.result(Trial(0, 0)))
    workers.pop(psutil.Process(child).ppid()).kill()
    wait_until(lambda: has_ended(child))
    faults.lift(1)

    assert running.result(PATIENCE) == 8
    assert len(faults.processes_in(1)) == 2
    rows = read_csv(folder.path)
    assert [(int(row["seed"]), row["error"]) for row in rows] == [(seed, "") for seed in range(8)]
    assert_like_single_runs(study, folder)
    assert len({pid for _, pid in faults.started()}) <= 3  # four batches and a repeat, in kept processes
    digest = source_digest([user_folder / "ring_rival.py"], user_folder)
    assert {row["code"] for row in rows} == {f"sowl-mpc {package_version()}, ring_rival {digest}"}

    faults.plant(8, "hold")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    running = background.submit(run_study, study.model_copy(update={"trials": 9}), folder, scheduler=address)
    wait_until(lambda: running.done() or faults.processes_in(8))
    scheduler.kill()
    with pytest.raises(RunError, match="lost the scheduler"):
        running.result(PATIENCE)
    assert read_csv(folder.path) == rows


def test_an_address_with_no_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(SowlError, match=f"no Dask scheduler answers at {address}"):
            run_study(load_study(write_study(tmp_path)), StudyFolder(tmp_path / "out"), scheduler=address)
