"""Faults of motion capture, planted in a known drive: exactly the bad rows go, and a note says so."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib import SowlError
from sowl_lib.logs import load_log
from tests.readers.samples import EPOCH, assert_is_drive, drive, table

FAULTS = {
    "occlusions": lambda rows, bad: rows[bad] * [1, 0, 0, 0],
    "non-finite": lambda rows, bad: rows[bad] * [1, np.nan, 1, 1],
    "glitches": lambda rows, bad: rows[bad] + [0, 3, -2, 0],
    "jump away": lambda rows, bad: rows[bad] + [0, 0, 0, np.pi],  # the markers are matched back to front
    "copies": lambda rows, bad: np.column_stack([rows[bad, 0], rows[[bad[0] - 1] * len(bad), 1:]]),
}


@pytest.fixture(scope="session")
def log_of(write):
    return lambda rows: load_log(write(table("time,x,y,yaw", *rows.T)))


def rows_of(*args, **options):
    return np.column_stack(drive(*args, **options))


@given(st.sampled_from(list(FAULTS)), st.integers(20, 150), st.integers(1, 10), st.sampled_from([20, 100]))
def test_exactly_the_faulty_rows_are_dropped(log_of, fault, first, count, rate):
    rows, bad = rows_of(rate=rate), np.arange(first, first + count)
    truth = np.delete(rows, bad, axis=0)
    rows[bad] = FAULTS[fault](rows, bad)
    log = log_of(rows)
    assert_is_drive(log, truth.T)
    assert any(f"Dropped {count} of 200" in note and fault in note for note in log.notes)


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.01, 0.05, 0.2]), st.sampled_from([0.0, 0.01]))
def test_uneven_rates_gaps_and_noise_lose_no_row(log_of, seed, period, noise):
    random = np.random.default_rng(seed)
    steps = period * random.uniform(0.2, 1.8, 300)
    steps[100] = 3.0
    rows = rows_of(time=np.cumsum(steps))
    rows[:, 1:3] += random.normal(0, noise, (300, 2))
    log = log_of(rows + np.array([EPOCH, 0, 0, 0]))
    assert_is_drive(log, rows.T)
    assert log.notes == [f"1 gap(s); the longest is 3.00 s, at {rows[99, 0] - rows[0, 0]:.1f} s."]


def test_late_and_repeated_messages_are_put_right(log_of):
    rows = rows_of()
    assert_is_drive(log_of(rows[[*range(50), 52, 50, 51, 52, *range(53, 200)]]), rows.T)


def test_a_parked_car_keeps_its_rows_even_at_the_origin(log_of):
    time = np.arange(200) / 20
    rows = np.column_stack([time, 0.1 * np.maximum(time - 3, 0) ** 2, 0 * time, 0 * time])
    assert_is_drive(log_of(rows), rows.T)


def test_a_tracker_that_settles_on_something_else_leaves_a_gap(log_of):
    rows = rows_of(400)
    truth = np.delete(rows, np.s_[100:300], axis=0)
    rows[100:300, 1:] = np.random.default_rng(0).normal([-5, 1, 0.3], 1e-4, (200, 3))
    assert_is_drive(log_of(rows), truth.T)


@pytest.mark.parametrize(
    ("change", "remark"),
    [
        (lambda rows: rows * [1, 1, 1, -1], "anticlockwise from +x"),
        (lambda rows: rows * [1, 1e-3, 1e-3, 1], "check the units"),
        (lambda rows: rows * [1, 50, 50, 1], "check the units"),
        (lambda rows: rows + np.outer(rows[:, 0] > 5, [0, 4, 0, 0]), "stays there, first at 5.0 s"),
    ],
)
def test_a_doubtful_log_loads_with_a_remark(log_of, change, remark):
    log = log_of(change(rows_of()))
    assert len(log.time) == 200
    assert any(remark in note for note in log.notes)


def test_reversing_is_no_fault(log_of):
    rows = rows_of()
    rows[140:, 1:] = rows[138:78:-1, 1:]
    assert log_of(rows).notes == []


def test_logs_that_are_not_one_drive_are_refused(log_of):
    rows = rows_of()
    other = rows + np.array([0.02, 3, 0, 0])
    for bad, cause in [
        (np.vstack([rows, rows]), "the time goes back"),
        (np.hstack([rows, other]).reshape(-1, 4), "two cars"),
        (rows * [1, 0, 0, 0], "fewer than two poses"),
    ]:
        with pytest.raises(SowlError, match=cause):
            log_of(bad)


def test_a_last_line_that_was_cut_off_is_dropped(write):
    text = table("time,x,y,yaw", *drive())
    assert_is_drive(load_log(write(text[: text.rindex(",") - 3] + "\0" * 50)), drive(199))
