"""Records: one seed gives one, and it opens whole or is refused clearly."""

import numpy as np
import pytest

from sowl_lib import SowlError, load_record, load_scenario, run_episode
from sowl_lib.files.archive import RECORD_KIND, read_archive, write_archive


def short(seed, paper=False):
    return run_episode(
        load_scenario("arena", paper, {"steps": 60, "seed": seed, "forecaster.pretrain": False})
    )


def differences(first, second):
    return {
        name
        for name, value in vars(first).items()
        if not (
            np.array_equal(value, getattr(second, name), equal_nan=True)
            if isinstance(value, np.ndarray)
            else value == getattr(second, name)
        )
    }


@pytest.fixture(scope="module")
def record():
    return short(seed=3)


@pytest.fixture
def file(record, tmp_path):
    record.save(tmp_path / "episode.npz")
    return tmp_path / "episode.npz"


@pytest.mark.parametrize("paper", [False, True])
def test_one_seed_gives_one_result(paper):
    first = short(3, paper)
    assert differences(first, short(3, paper)) == {"timings"}
    assert "seen" in differences(first, short(4, paper))


def test_a_record_opens_whole_and_its_scenario_runs_it_again(record, file):
    opened = load_record(file.parent)
    assert differences(record, opened) == set()
    assert differences(record, run_episode(opened.scenario)) == {"timings"}


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_record_is_refused(file, share):
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    with pytest.raises(SowlError, match=r"episode\.npz: truncated"):
        load_record(file)


def test_a_newer_or_inconsistent_record_is_refused(file):
    _, header, arrays = read_archive(file, RECORD_KIND, 2)
    write_archive(file, RECORD_KIND, 3, header, arrays)
    with pytest.raises(SowlError, match=r"version 3.*upgrade"):
        load_record(file)
    write_archive(file, RECORD_KIND, 2, header, {**arrays, "ego": arrays["ego"][1:]})
    with pytest.raises(SowlError, match=r"damaged.*ego"):
        load_record(file)


def test_version_1_gets_its_outlines_from_its_poses_and_had_no_guard(record, file):
    _, header, arrays = read_archive(file, RECORD_KIND, 2)
    header["scenario"]["version"] = 1
    del header["scenario"]["planner"]["guard"]
    for name in ("gap", "world_contact", "forecast_margins_along", "forecast_margins_across"):
        del arrays[name]
    write_archive(file, RECORD_KIND, 1, header, arrays)
    old = load_record(file)
    assert record.scenario.planner.guard and not old.scenario.planner.guard
    assert old.gap == pytest.approx(record.gap, rel=0.03) and not old.world_contact.any()
    np.testing.assert_array_equal(old.forecast_margins_across, record.forecast_margins)
    write_archive(file, RECORD_KIND, 2, header, arrays)
    with pytest.raises(SowlError, match="damaged"):
        load_record(file)


def test_a_pickle_inside_is_never_loaded(file):
    with np.load(file) as members:
        arrays = dict(members)
    np.savez(file, **{**arrays, "ego": np.array([{}], dtype=object)})
    with pytest.raises(SowlError, match="allow_pickle=False"):
        load_record(file)
