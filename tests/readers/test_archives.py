"""Models and episode records: damage, other versions and failed writes."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib import SowlError, load_model, load_record, load_scenario, run_episode
from sowl_lib.files.archive import read_archive, write_archive
from sowl_lib.files.atomic import atomic_path, write_atomically
from sowl_lib.logs import LogOptions, load_log

ARRAYS = {"values": np.linspace(0, 1, 50)}


@pytest.fixture(scope="module")
def archive(write):
    path = write(b"", ".npz")
    write_archive(path, "model", 1, {"name": "=Süd"}, ARRAYS)
    return path.read_bytes()


@given(st.floats(0, 1, exclude_max=True), st.sampled_from([load_model, load_record, load_log]))
def test_a_truncated_archive_is_refused(write, archive, share, read):
    with pytest.raises(SowlError, match="truncated"):
        read(write(archive[: int(share * len(archive))], ".npz"))


def test_a_flipped_byte_is_refused_or_harmless(tmp_path, archive):
    path = tmp_path / "model.npz"
    for place in range(len(archive)):
        path.write_bytes(archive[:place] + bytes([archive[place] ^ 0xFF]) + archive[place + 1 :])
        try:
            _, header, arrays = read_archive(path, "model", 1)
        except SowlError:
            continue
        assert header == {"name": "=Süd"}
        np.testing.assert_array_equal(arrays["values"], ARRAYS["values"])


@pytest.mark.parametrize(("read", "kind"), [(load_model, "model"), (load_record, "episode record")])
def test_a_newer_version_or_another_kind_is_named(tmp_path, read, kind):
    path = tmp_path / "file.npz"
    write_archive(path, kind, 99, {}, ARRAYS)
    with pytest.raises(SowlError, match=r"version 99.*upgrade"):
        read(path)
    write_archive(path, "poem", 1, {}, ARRAYS)
    with pytest.raises(SowlError, match=f"'poem'; give a SOWL-MPC {kind}"):
        read(path)


def test_a_pickle_is_never_loaded(tmp_path):
    label = np.frombuffer(json.dumps({"kind": "model", "version": 1, "header": {}}).encode(), np.uint8)
    np.savez(tmp_path / "model.npz", json=label, values=np.array([{}], dtype=object))
    with pytest.raises(SowlError, match="not a SOWL-MPC model"):
        read_archive(tmp_path / "model.npz", "model", 1)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "result.txt"
    write_atomically(path, "old")
    with pytest.raises(SowlError, match="No space"), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_episode_record_is_a_log(tmp_path):
    settings = {"steps": 12, "sensing.noise": 0, "forecaster.kind": "constant_velocity"}
    record = run_episode(load_scenario(overrides=settings))
    record.save(tmp_path / "episode.npz")
    np.testing.assert_allclose(load_log(tmp_path).poses[:, :2], record.cars[:, 0, :2])
    np.testing.assert_allclose(load_log(tmp_path, LogOptions(car="ego")).poses[:, :2], record.ego[:, :2])
