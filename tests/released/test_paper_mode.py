"""Paper mode is the baseline: on the ideal car it drives as it did in release 1.0.0.

Pretraining magnifies rounding, so the release itself strays from its stored figures on other processors,
by up to 0.0025. The exact check therefore runs the release's own code on this machine.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.released.support import FIGURES

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "6b10884"
ON_THIS_MACHINE, ON_ANY_MACHINE = 1e-9, 1e-2  # m, rad and m/s
DRIVE = """
import json, sys, sowl_lib
record = sowl_lib.run_episode(sowl_lib.load_scenario(sys.argv[1], paper=True, overrides=json.load(sys.stdin)))
run = {"ego": record.ego.tolist(), "commands": record.commands.tolist(), "source": sowl_lib.__file__}
print(json.dumps(sowl_lib.summarize(record) | run))
"""


def drive(tree, name, cache):
    """With the code in `tree`, which does its own pretraining if `cache` is empty."""
    printed = subprocess.check_output(
        [sys.executable, "-c", DRIVE, name],
        input=json.dumps(FIGURES["paper_mode"][name]["overrides"]),
        text=True,
        cwd=cache,
        env=os.environ | {"PYTHONPATH": str(tree), "SOWL_CACHE": str(cache)},
    )
    run = json.loads(printed)
    assert Path(run["source"]).is_relative_to(tree)
    return run


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = tmp_path_factory.mktemp("release") / "code.tar"
    command = ["git", "archive", "--output", archive, RELEASE]
    if not shutil.which("git") or subprocess.run(command, cwd=ROOT).returncode:
        pytest.skip(f"this takes git, and a clone whose history has commit {RELEASE}")
    subprocess.run(["tar", "-xf", archive.name], cwd=archive.parent, check=True)
    return archive.parent


@pytest.fixture(scope="module", params=FIGURES["paper_mode"])
def now(request, tmp_path_factory):
    return request.param, drive(ROOT, request.param, tmp_path_factory.mktemp("cache"))


def test_paper_mode_drives_exactly_as_the_released_code(now, release, tmp_path):
    name, run = now
    released = drive(release, name, tmp_path)
    for key in ("ego", "commands", "overtakes", *FIGURES["paper_mode"][name]["figures"]):
        np.testing.assert_allclose(run[key], released[key], rtol=0, atol=ON_THIS_MACHINE, err_msg=key)


def test_paper_mode_gives_the_released_figures(now):
    """This also notices a change in a dependency, which moves both versions of the code alike."""
    name, run = now
    released = FIGURES["paper_mode"][name]
    for key in ("ego", "commands"):
        np.testing.assert_allclose(run[key][9::10], released[key], atol=ON_ANY_MACHINE, err_msg=key)
    figures = {key: run[key] for key in released["figures"]}
    assert figures == pytest.approx(released["figures"], abs=ON_ANY_MACHINE)
    assert run["overtakes"] == released["overtakes"]
