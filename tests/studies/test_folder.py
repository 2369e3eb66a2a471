"""The study folder and its CSV file, with made-up results."""

import json
import re

import numpy as np
import pytest

from sowl_lib import SowlError
from sowl_lib.experiments.studies.definition import BUILTIN_FOLDER, load_study
from sowl_lib.experiments.studies.folder import Result, StudyFolder
from sowl_lib.experiments.studies.running import run_study
from sowl_lib.experiments.studies.study import Trial
from tests.studies.support import TINY, read_csv, write_study


def fill(study, path):
    folder = StudyFolder(path)
    with folder.claim(study):
        for trial in study.all_trials():
            folder.save(Result(trial, {"success": True, "progress": -0.25}), None)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.path.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (TINY, {"overrides": {"steps": 26}}, "steps of cell 'planner.n_sigma=0' is 25 there and 26 here"),
        (TINY, {"paper": True}, "paper of cell"),
        (TINY, {"backend": "webots"}, "backend"),
        ("first_seed = 1" + TINY, {}, "first_seed"),
        (TINY.replace("[0, 3]", "[3, 0]"), {}, "the list of cells"),
        (TINY.replace("[0, 3]", "[0]"), {}, "the list of cells"),
        (TINY + "[draw]\nsensing.noise = [0, 0.1]", {}, "sensing.noise of [draw]"),
    ],
)
def test_other_settings_are_refused_and_nothing_changes(tmp_path, text, options, words):
    folder = fill(load_study(write_study(tmp_path)), tmp_path / "out")
    before = contents(folder)
    with pytest.raises(SowlError, match=re.escape(words)):
        run_study(load_study(write_study(tmp_path, text), **options), folder)
    assert contents(folder) == before


def test_cells_can_be_run_apart_and_added_at_the_end(tmp_path):
    folder = fill(load_study(write_study(tmp_path), only=["*=3"]), tmp_path / "out")
    assert {row.trial.cell for row in folder.results(folder.read_study())} == {1}
    fill(load_study(write_study(tmp_path, TINY.replace("[0, 3]", "[0, 3, 1]")), only=["*=1"]), folder.path)
    assert run_study(load_study(tmp_path / "tiny.toml", only=["*=3", "*=1"]), folder) == 0
    assert [float(row["planner.n_sigma"]) for row in read_csv(folder.path)] == [3, 3, 3, 1, 1, 1]


def test_a_track_file_counts_by_its_content(tmp_path):
    def study_on(name, radius):
        angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
        np.savetxt(tmp_path / name, radius * np.column_stack([np.cos(angles), np.sin(angles)]), delimiter=",")
        return load_study(write_study(tmp_path), overrides={"track.source": str(tmp_path / name)})

    folder = fill(study_on("ring.csv", 4.0), tmp_path / "out")
    (tmp_path / "moved").mkdir()
    assert run_study(study_on("moved/ring.csv", 4.0), folder) == 0
    with pytest.raises(SowlError, match=r"track\.points"):
        run_study(study_on("ring.csv", 4.1), folder)


def test_a_log_counts_by_its_content(tmp_path):
    def study_with(name, rows):
        (tmp_path / name).write_text("\n".join((BUILTIN_FOLDER / "lap.csv").read_text().splitlines()[:rows]))
        return load_study(
            write_study(tmp_path, f'trials = 1\nsettings.cars.a = {{ policy = "recorded", log = "{name}" }}')
        )

    folder = fill(study_with("lap.csv", 50), tmp_path / "out")
    assert run_study(study_with("renamed.csv", 50), folder) == 0
    with pytest.raises(SowlError, match=r"cars\.a\.log_poses"):
        run_study(study_with("lap.csv", 60), folder)


def test_fewer_trials_and_a_folder_that_lacks_newer_settings_resume(tmp_path):
    folder = fill(load_study(write_study(tmp_path)), tmp_path / "out")
    manifest = json.loads((folder.path / "study.json").read_text())
    for cell in manifest["cells"]:
        del cell["scenario"]["simulator"]["grip"]
    (folder.path / "study.json").write_text(json.dumps(manifest))
    assert run_study(load_study(tmp_path / "tiny.toml", trials=1), folder) == 0
    assert len(read_csv(folder.path)) == 6


@pytest.mark.parametrize("name", ["study.json", "trials/cell-001/seed-00002/trial.json"])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace('"version": 2', '"version": 3', 1), "upgrade"),
        (lambda text: "[]", "not written by"),
        (lambda text: text.replace('"cell', '"lost'), "see 'cell"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, damage, words):
    study = load_study(write_study(tmp_path))
    path = fill(study, tmp_path / "out").path / name
    path.write_text(damage(path.read_text()))
    with pytest.raises(SowlError, match=f"{re.escape(str(path))}.*{words}"):
        run_study(study, StudyFolder(tmp_path / "out"))


def test_trials_with_no_study_file_are_not_adopted(tmp_path):
    study = load_study(write_study(tmp_path))
    folder = fill(study, tmp_path / "out")
    (folder.path / "study.json").unlink()
    with pytest.raises(SowlError, match=r"no study\.json"):
        run_study(study, folder)


def test_names_stay_text_in_the_csv_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-x", " +y", 'say "hi", <b>\nß']
    text = "trials = 1\nsettings.cars.world.offset = -0.1\n"
    text += "".join(f"[cells.{json.dumps(name)}]\nname = {json.dumps(name)}\n" for name in names)
    study = load_study(write_study(tmp_path, text))
    folder = fill(study, tmp_path / "out")
    folder.save(Result(Trial(0, 0), {}, "=error", ""), None)
    run_study(study, folder)

    rows = read_csv(folder.path)
    expected = ["'" + name for name in names[:4]] + names[4:]
    assert [row["cell"] for row in rows] == [row["scenario"] for row in rows] == expected
    assert (rows[0]["error"], rows[0]["success"], rows[0]["progress"]) == ("'=error", "false", "")
    assert (rows[1]["progress"], rows[1]["cars.world.offset"]) == ("-0.25", "-0.1")
