"""`sowl report`, from folder to page."""

import base64
import json
from dataclasses import replace

import pytest

from sowl_lib import load_scenario, run_episode
from sowl_lib.experiments.studies.study import Trial
from sowl_lib.report.page import Page
from sowl_lib.report.style import plain
from tests.report.support import ParsedPage, fill_study
from tests.studies.support import read_csv, sowl

MARKUP = "<script>alert(1)</script> \"'&amp; $\\bad{$ {{ 7 * 7 }}"
OF_A_TRIAL = ["closest-call", "snapshots", "vector-fields", "reconstruction"]
OF_A_STUDY = ["success", "min-distance", "min-gap", "progress", "step-time", "ade", "coverage"]


def check_page(folder, figures):
    """It embeds these figures, needs nothing from outside, and holds no markup but its own."""
    page = ParsedPage(folder / "report.html")
    embedded = [base64.b64decode(source.partition(";base64,")[2]) for source in page.values("src")]
    assert embedded == [(folder / "figures" / name).read_bytes() for name in figures]
    for link in page.values("href"):
        assert link == "data:," or link[1:] in page.values("id") or (folder / link).is_file()
    for name in figures:
        if name.endswith(".png"):
            assert (folder / "figures" / name).with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert "script" not in page.tags
    return page


def test_an_unfinished_study_with_crashes_lost_records_and_awkward_names(tmp_path, record, capfd):
    name = json.dumps(MARKUP)
    text = f"name = {name}\ndescription = {name}\ntrials = 3\n[cells.{name}]\n[cells._b]\n[cells.late]"

    def changes(trial):
        collision = {"distance": 0 * record.distance + 0.125}
        return [[{}, collision, {}], [MARKUP] * 3, [None] * 3][trial.cell][trial.seed]

    folder = fill_study(tmp_path, text, record, changes)
    folder.save(replace(folder.result(Trial(0, 1)), code={"sowl-mpc": "1.0.0+old"}), None)
    folder.save(replace(folder.result(Trial(0, 2)), code={"sowl-mpc": "1.0.0+new"}), None)
    folder.record_path(Trial(0, 0)).write_bytes(b"cut short")
    assert sowl("report", folder.path, "--out", tmp_path / "report") == 0

    page = check_page(tmp_path / "report", [f"{name}.png" for name in OF_A_STUDY + OF_A_TRIAL])
    overlap = f"closest 0.125 m; circles overlap, outlines {record.gap.min():.3f} m apart"
    assert {MARKUP, f"crashed: {MARKUP}", "2/3", "0/3 (3 crashed)", overlap} <= set(page.texts)
    notes = capfd.readouterr().err
    for words in ("6 of 9 trials", "Crashed trials: 3", "Records that do not open: 1", "mixes versions"):
        assert words in notes and any(words in text for text in page.texts)
    assert read_csv(tmp_path / "report")[1]["command"] in page.texts


def test_a_run_too_short_to_score_with_awkward_names(tmp_path):
    settings = {"steps": 2, "name": MARKUP, "cars": {"=<script>$^$": {}}, "forecaster.kind": "oracle"}
    run_episode(load_scenario("lemniscate", overrides=settings)).save(tmp_path / "episode.npz")
    assert sowl("report", tmp_path) == 0
    figures = ["ade", "progress", "step-time", "closest-call", "snapshots"]
    page = check_page(tmp_path, ["animation.gif", *(f"{name}.png" for name in figures)])
    assert {MARKUP, "cars.=<script>$^$.policy"} <= set(page.texts)


def test_a_title_from_a_file_named_in_another_encoding_is_written(tmp_path):
    assert "<title>S?d" in Page(tmp_path, "S\udcfcd").write().read_text(encoding="utf-8")


def test_labels_are_neither_maths_nor_hidden():
    assert plain("_a $x$\nb") == r" _a \$x\$ b"
    assert len(plain("x" * 500)) == 60


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ("out", "no trial has finished"),
        (".", "holds neither"),
        ("gone", "not a folder"),
        ("cut", "truncated"),
    ],
)
def test_a_folder_with_nothing_to_report(tmp_path, record, capfd, place, words):
    fill_study(tmp_path, "trials = 1", record, lambda trial: None)
    record.save(cut := tmp_path / "cut/episode.npz")
    cut.write_bytes(cut.read_bytes()[:5000])
    assert sowl("report", tmp_path / place) == 2
    errors = capfd.readouterr().err
    assert words in errors and errors.count("\n") == 1
