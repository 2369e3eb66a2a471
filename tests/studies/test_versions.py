"""Which code ran a trial, and folders that mix versions."""

import json

from sowl_lib.experiments.studies import versions
from sowl_lib.experiments.studies.definition import load_study
from sowl_lib.experiments.studies.folder import Result, StudyFolder
from sowl_lib.experiments.studies.versions import Versions, running_code, source_digest
from tests.studies.support import read_csv, sowl, write_study


def test_a_digest_follows_the_source_and_not_its_folder_or_line_ends(tmp_path):
    def digest(folder, name, text):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).write_bytes(text)
        return source_digest([tmp_path / folder / name], tmp_path / folder)

    first = digest("first", "a.py", b"x = 1\n")
    assert digest("windows", "a.py", b"x = 1\r\n") == first
    assert first not in (digest("edited", "a.py", b"x = 2\n"), digest("renamed", "b.py", b"x = 1\n"))


def test_an_edited_plugin_is_a_mix_and_another_plugin_is_not(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    seen = Versions()

    def run_with(module, source):
        (tmp_path / f"{module}.py").write_text(source)
        versions._module_digest.cache_clear()  # as in a new worker
        seen.add(
            running_code({"cars": {"world": {"plugin": f"{module}:make"}}, "ego": {"plugin": "gone.x:y"}})
        )

    (tmp_path / "other_rival.py").touch()
    run_with("one_rival", "gain = 1")
    run_with("other_rival", "gain = 2")
    assert list(seen.counts) == ["sowl-mpc", "one_rival", "other_rival"] and not seen.mixed
    run_with("one_rival", "gain = 3")
    assert seen.mixed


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
