"""Each stated limit refuses what is over it, and docs/files.md states the limits that the code has."""

from pathlib import Path

import pytest

from sowl_lib import SowlError, limits, load_scenario, load_track
from sowl_lib.experiments.bench_files import measure_files
from sowl_lib.logs import load_log


@pytest.mark.parametrize(
    ("read", "limit"),
    [
        (load_track, limits.MAX_FILE_BYTES),
        (load_log, limits.MAX_FILE_BYTES),
        (load_scenario, limits.MAX_TOML_BYTES),
    ],
)
def test_a_huge_file_is_refused_by_its_size(tmp_path, read, limit):
    path = tmp_path / "huge.txt"
    with path.open("wb") as file:
        file.truncate(limit + 1)
    with pytest.raises(SowlError, match=f"limit of {limit // 2**20} MiB"):
        read(path)


@pytest.mark.parametrize(
    ("read", "limit"), [(load_track, limits.MAX_TRACK_POINTS), (load_log, limits.MAX_ROWS)]
)
def test_too_many_rows(write, read, limit):
    with pytest.raises(SowlError, match=f"limit of {limit:,} rows"):
        read(write("1,2\n" * (limit + 1000)))


def test_too_many_points_in_a_two_row_track(write):
    with pytest.raises(SowlError, match=f"limit of {limits.MAX_TRACK_POINTS:,}"):
        load_track(write(("1," * (limits.MAX_TRACK_POINTS + 5) + "1\n") * 2))


@pytest.mark.parametrize(
    ("key", "limit"),
    [
        ("planner.horizon", limits.MAX_HORIZON),
        ("forecaster.inducing_points", limits.MAX_INDUCING),
        ("steps", limits.MAX_STEPS),
    ],
)
def test_a_setting_may_reach_its_limit_but_not_pass_it(key, limit):
    load_scenario(overrides={key: limit})
    with pytest.raises(SowlError, match=f"{key} = {limit + 1}: .*{limit}"):
        load_scenario(overrides={key: limit + 1})


def test_too_many_cars():
    with pytest.raises(SowlError, match=f"give 1 to {limits.MAX_CARS}"):
        load_scenario(overrides={f"cars.car{n}.policy": "parked" for n in range(limits.MAX_CARS)})


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            stated = f"{value // 2**20:,} MiB" if name.endswith("BYTES") else f"{value:,.0f}"
            assert any(f"`{name}`" in line and f"| {stated} " in line for line in manual.splitlines()), name


def test_the_benchmark_reads_files_of_both_sizes():
    for kind, figures in measure_files(track_rows=60, log_rows=60, repeats=1).items():
        if kind in ("map", "cones"):  # their centre line is derived
            assert figures["tenfold_rows"] > 5 * figures["usual_rows"]
        else:
            assert (figures["usual_rows"], figures["tenfold_rows"]) == (60, 600)


@pytest.mark.parametrize("read", [load_track, load_log])
def test_running_out_of_memory_ends_in_one_line(write, monkeypatch, read):
    monkeypatch.setattr("sowl_lib.files.tables.Table.numbers", lambda *_: bytearray(2**62))
    path = write("time,x,y,yaw\n0,1,2,3\n1,2,3,4\n")
    with pytest.raises(SowlError, match=f"{path.name}: out of memory"):
        read(path)
