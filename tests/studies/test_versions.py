"""Which code ran a trial, and folders that mix versions."""

import json
import re
import sys

from sowl_lib import load_record
from sowl_lib.experiments.studies.definition import load_study
from sowl_lib.experiments.studies.folder import Result, StudyFolder
from sowl_lib.experiments.studies.versions import Versions, source_digest
from sowl_lib.report.page import Page
from tests.studies.support import read_csv, sowl, write_study

PLUGIN = """
from sowl_lib import Command

class Ego:
    def __init__(self, scenario, name): ...
    def step(self, time, pose, others, stamps=None):
        return Command({speed}, 0.0)
"""


def test_a_digest_follows_the_source_and_not_its_folder_or_line_ends(tmp_path):
    def digest(folder, name, text):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).write_bytes(text)
        return source_digest([tmp_path / folder / name], tmp_path / folder)

    first = digest("first", "a.py", b"x = 1\n")
    assert digest("windows", "a.py", b"x = 1\r\n") == first
    assert first not in (digest("edited", "a.py", b"x = 2\n"), digest("renamed", "b.py", b"x = 1\n"))


def test_cells_with_different_plugins_are_not_a_mix():
    seen = Versions()
    for module in ("one_rival", "other_rival"):
        seen.add({"sowl-mpc": "1.0.0+a", module: module[:3]})
    assert not seen.mixed
    seen.add({"sowl-mpc": "1.0.0+a", "one_rival": "edited"})
    assert seen.mixed


def test_a_plugin_beside_its_study_runs_is_versioned_and_is_not_needed_to_report(
    tmp_path, capfd, monkeypatch
):
    text = 'settings = { steps = 5, "ego.plugin" = "creeping_ego:Ego" }'
    path, plugin, out = write_study(tmp_path, text), tmp_path / "creeping_ego.py", tmp_path / "out"
    assert sowl("study", path, "--out", out) == 2
    assert "no module 'creeping_ego'" in capfd.readouterr().err and not out.exists()

    for trials, speed in ((1, "0.5"), (2, "0.25")):
        plugin.write_text(PLUGIN.format(speed=speed))
        assert sowl("study", path, "--trials", trials, "--out", out) == 0
    assert re.search(r"mixes versions.*creeping_ego \w+ \(1 trial\) and", capfd.readouterr().err)
    assert load_record(out / "trials/cell-000/seed-00001").commands[-1, 0] == 0.25
    assert str(tmp_path) in read_csv(out)[0]["command"]

    monkeypatch.setattr(
        Page, "add_figure", lambda *_: None
    )  # the figures are still built; saving them is slow
    plugin.unlink()
    del sys.modules["creeping_ego"]
    assert sowl("study", path, "--trials", 2, "--out", out) == 0
    assert sowl("report", out) == 0
    assert "creeping_ego:Ego" in (out / "report.html").read_text(encoding="utf-8")
    assert "creeping_ego" not in sys.modules


def test_the_table_says_that_a_folder_mixes_versions(tmp_path, capfd):
    study, folder = load_study(write_study(tmp_path)), StudyFolder(tmp_path / "out")
    with folder.claim(study):
        for trial in study.all_trials():
            code = {"sowl-mpc": "1.0.0+new" if trial == (1, 2) else "1.0.0+old"}
            folder.save(Result(trial, {"success": True}, code=code), None)

    assert sowl("study", tmp_path / "tiny.toml", "--out", folder.path) == 0
    table, notes = capfd.readouterr()
    assert "1.0.0+old (2 trials) and 1.0.0+new (1 trial)" in table
    assert "mixes versions" in notes and "1.0.0+old (5 trials)" in notes
    assert read_csv(folder.path)[-1]["code"] == "sowl-mpc 1.0.0+new"
    assert sowl("study", tmp_path / "tiny.toml", "--out", folder.path, "--trials", 1, "--json") == 0
    assert json.loads(capfd.readouterr().out)["mixed_code"]
