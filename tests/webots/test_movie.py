"""`sowl run --movie`."""

import json
import tempfile

import pytest

from sowl_lib.episodes import RECORD_FILE, load_record
from tests.studies.support import sowl
from tests.webots.selection import REAL
from tests.webots.support import QUICK

RUN = [
    "run",
    "lemniscate",
    "--steps",
    10,
    "--no-pictures",
    *(f"--set={key}={json.dumps(value)}" for key, value in QUICK.items()),
]


def test_a_recording_is_finished_before_webots_quits(tmp_path, capfd):
    movie = tmp_path / "my films" / "é.mp4"
    assert (
        sowl(*RUN, "--backend", "webots", "--movie", movie, "--view", "chase", "--out", tmp_path, "--json")
        == 0
    )
    assert str(movie) in json.loads(capfd.readouterr().out)["files"]
    if REAL:
        assert movie.read_bytes()[4:8] == b"ftyp"
    else:
        filmed = json.loads(movie.read_text())
        assert filmed["to"] - filmed["from"] == pytest.approx(500, abs=30)
        assert (filmed["follow"], filmed["followType"]) == ("ego", "Mounted Shot")
        assert "SOWL_OVERLAY" in filmed["nodes"]


@pytest.mark.skipif(REAL, reason="breaks the stand-in's encoder")
def test_a_failed_movie_costs_neither_the_record_nor_an_older_movie(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("STANDIN_NO_ENCODER", "1")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (movie := tmp_path / "race.mp4").write_text("older")
    assert sowl(*RUN, "--backend", "webots", "--movie", movie, "--out", tmp_path) == 1
    assert "could not make the movie; on Linux, Webots needs ffmpeg" in capfd.readouterr().err
    assert len(load_record(tmp_path / RECORD_FILE).time) == 10 and movie.read_text() == "older"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--movie", "race.mp4"], "add --backend webots"),
        (["--backend", "webots", "--movie", "race.gif"], "MP4 only"),
        (["--backend", "webots", "--movie", "race.mp4", "--view", "side"], "give top or chase"),
        (["--backend", "webots", "--view", "top"], "add --movie"),
    ],
)
def test_a_movie_that_cannot_be_made_is_refused_at_once(tmp_path, monkeypatch, capfd, options, complaint):
    monkeypatch.chdir(tmp_path)
    assert sowl(*RUN, *options) == 2
    assert complaint in capfd.readouterr().err and not list(tmp_path.iterdir())
