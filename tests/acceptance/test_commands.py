"""`sowl run`, `sowl bench` and the example, as a user types them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from sowl_lib import Forecaster, load_record, summarize
from sowl_lib.planning import PaperPlanner, RealtimePlanner
from tests.studies.support import sowl as run_here


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, check=False)


def sowl(line, cwd):
    return python("-m", "sowl_lib", *line.split(), cwd=cwd)


def test_a_run_prints_one_json_object_and_leaves_its_record_and_pictures(tmp_path):
    done = sowl("run arena --steps 50 --seed 7 --set planner.n_sigma=2 --json", tmp_path)
    printed = json.loads(done.stdout)
    record, plot, animation = (tmp_path / file for file in printed.pop("files"))
    assert printed == summarize(load_record(record))
    assert (printed["seed"], load_record(record).scenario.planner.n_sigma) == (7, 2)
    with Image.open(plot) as picture, Image.open(animation) as film:
        assert picture.width > 500
        assert film.n_frames > 5


def test_a_run_says_what_it_assumed_of_a_track_file(tmp_path):
    (tmp_path / "box.csv").write_text("x,y\n0,0\n10,0\n10,6\n0,6\n0,0\n")
    done = sowl("run --track box.csv --steps 3 --no-pictures", tmp_path)
    assert done.returncode == 0
    assert "note: " in done.stderr
    assert "0.8" in done.stderr


def test_a_second_run_keeps_the_first(tmp_path):
    for seed in (1, 2):
        assert "no collision" in sowl(f"run --steps 3 --seed {seed} --no-pictures", tmp_path).stdout
    assert sorted(load_record(folder).scenario.seed for folder in (tmp_path / "out").iterdir()) == [1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the locale does not decide a path's encoding")
def test_a_name_that_the_locale_lacks_still_gets_a_folder(tmp_path, monkeypatch):
    for key, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(key, value)
    (tmp_path / "south.toml").write_text('name = "Süd"\nsteps = 3\n', encoding="utf-8")
    assert sowl("run south.toml --no-pictures", tmp_path).returncode == 0
    assert load_record(tmp_path / "out/S_d").scenario.name == "Süd"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a file's name is always Unicode")
def test_a_file_named_in_another_encoding_is_drawn_and_a_run_asks_for_a_new_name(tmp_path):
    name = "S\udcfcd.csv"  # Latin-1, as unpacked from an old ZIP archive
    (tmp_path / name).write_text("x,y\n0,0\n10,0\n10,6\n0,6\n0,0\n")
    assert sowl(f"track {name} --out box.png", tmp_path).returncode == 0
    assert (tmp_path / "box.png").is_file()
    refused = sowl(f"run --track {name}", tmp_path)
    assert refused.returncode == 2
    assert "rename the file" in refused.stderr


@pytest.mark.parametrize(
    ("line", "would_work"),
    [
        ("run monza", "arena, ethz_mobil, f1tenth, lemniscate"),
        ("run --set planner.speed=3", "horizon, n_sigma"),
        ("run --set planner.horizon=-5", "greater than or equal to 2"),
        ("run --set planner.horizon", "KEY=VALUE"),
        ("run --backend gazebo", "builtin, webots"),
        pytest.param(f"run {'x' * 5000}", "give a", id="an overlong path"),
        ("bench everything", "step, growth"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_leaves_nothing(tmp_path, line, would_work):
    done = sowl(line, tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert would_work in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_bench_charges_each_part_the_time_that_it_took(monkeypatch, capsys):
    """On a clock that moves only as planted: 1 ms to learn, 2 to forecast, and 4 or 32 to plan."""
    clock = [0.0]

    def takes(kind, method, seconds):
        sound = getattr(kind, method)

        def slowed(self, *given, **named):
            answer = sound(self, *given, **named)
            clock[0], self.learn_seconds = clock[0] + seconds, 0.001
            return answer

        monkeypatch.setattr(kind, method, slowed)

    monkeypatch.setattr("sowl_lib.drivers.ego.perf_counter", lambda: clock[0])
    takes(Forecaster, "update", 0.003)
    takes(RealtimePlanner, "plan", 0.004)
    takes(PaperPlanner, "plan", 0.032)
    assert run_here("bench", "step", "--steps", 2, "--json") == 0
    tracks = json.loads(capsys.readouterr().out)["step"]
    assert {"lemniscate", "ethz_mobil"} <= set(tracks)
    for track in tracks.values():
        for mode, expected in {"default": (1, 2, 4, 7), "paper": (1, 2, 32, 35)}.items():
            parts = [track[mode][part] for part in ("learn", "forecast", "plan", "step")]
            assert parts == pytest.approx(expected)
        assert track["speed_up"] == pytest.approx(5)


def test_the_example_passes_a_users_own_opponent():
    done = python(str(Path(__file__).parents[2] / "examples" / "own_opponent.py"))
    assert done.stdout.startswith("success True, overtakes ")
    assert "overtakes 0" not in done.stdout
