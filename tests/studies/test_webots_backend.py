"""`sowl study --backend webots`, through the real launcher and controllers."""

import json
import sys

import numpy as np
import pytest

from sowl_lib import load_record
from sowl_lib.scenario.starts import start_poses
from tests.studies.support import read_csv, sowl, write_study
from tests.webots.selection import webots_variables

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in is laid out as on Linux")
STUDY = "trials = 4\nsettings.steps = 12\nsettings.planner.horizon = 10"


@pytest.fixture
def study(tmp_path):
    return [
        "study",
        write_study(tmp_path, STUDY),
        "--backend",
        "webots",
        "--jobs",
        1,
        "--out",
        tmp_path / "out",
    ]


@pytest.mark.slow
def test_each_trial_leaves_its_own_record(study, tmp_path, monkeypatch, capfd):
    for name, value in webots_variables().items():
        monkeypatch.setenv(name, value)
    assert sowl(*study, "--trials", 3, "--json") == 0

    trials = json.loads(capfd.readouterr().out)["trials"]
    assert [(row["backend"], row["seed"], row["steps"]) for row in trials] == [
        ("webots", seed, 12) for seed in range(3)
    ]
    assert "--backend webots" in trials[0]["command"]
    for seed in range(3):
        record = load_record(tmp_path / f"out/trials/cell-000/seed-{seed:05d}")
        assert (record.backend, record.scenario.seed) == ("webots", seed)
        np.testing.assert_allclose(record.ego[0, :2], start_poses(record.scenario)["ego"][:2], atol=0.02)
        assert np.linalg.norm(record.ego[-1, :2] - record.ego[0, :2]) > 0.05


def test_a_missing_webots_records_nothing_and_a_broken_one_stops_the_study(
    study, tmp_path, monkeypatch, capfd
):
    monkeypatch.setenv("WEBOTS_HOME", str(tmp_path))
    monkeypatch.setenv("DISPLAY", "stand-in")
    assert sowl(*study) == 1
    assert "WEBOTS_HOME" in capfd.readouterr().err
    assert read_csv(tmp_path / "out") == []

    (tmp_path / "webots").write_text("#!/bin/sh\nexit 3\n")
    (tmp_path / "webots").chmod(0o755)
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # where the logs of failed runs are kept
    assert sowl(*study) == 1
    assert "3 crashed trials in a row" in capfd.readouterr().err
    assert [row["crashed"] for row in read_csv(tmp_path / "out")] == ["true"] * 3
