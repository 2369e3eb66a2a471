"""The referee and the metrics, on motions whose figures are known."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib import Decision, Forecast, load_scenario, summarize
from sowl_lib.drivers.interface import TIMINGS, Observation
from sowl_lib.episodes import Referee
from sowl_lib.episodes.proximity import closest_approach

POINTS = st.complex_numbers(max_magnitude=10)
AHEAD = 0.05 * np.arange(1, 31)


def judge(ego, world, steps, forecast=None):
    """The record of two cars whose poses are functions of time."""
    referee = Referee(load_scenario(overrides={"steps": max(steps, 1)}), "builtin")
    for time in 0.05 * np.arange(steps):
        poses = {"ego": np.array(ego(time)), "world": np.array(world(time))}
        forecasts = {"world": forecast(time)} if forecast else {}
        decision = Decision(0.0, 0.0, "ok", np.zeros((31, 3)), forecasts, dict.fromkeys(TIMINGS, 1.0))
        referee.record_step(poses, Observation(time, poses["ego"]), decision)
    return referee.finish()


def along_track(start, speed, offset=0.0):
    track = load_scenario().build_track()

    def pose(time):
        x, y, heading = track.pose(start + speed * time)
        return x - offset * math.sin(heading), y + offset * math.cos(heading), heading

    return pose


@given(POINTS, POINTS)
def test_closest_approach_equals_a_fine_search(before, after):
    assert closest_approach(before, after) == pytest.approx(
        np.abs(np.linspace(before, after, 4001)).min(), abs=3e-3
    )


def test_a_collision_between_two_samples_counts():
    summary = summarize(judge(lambda t: (20 * t - 0.5, 0, 0), lambda t: (0, 0.2, 0), steps=2))
    assert summary["min_distance"] == pytest.approx(0.2)
    assert summary["success"] is False


def test_distance_is_between_body_centres():
    summary = summarize(judge(lambda t: (0, 0, 0), lambda t: (0.4, 0, math.pi), steps=2))
    assert summary["min_distance"] == pytest.approx(0.4 - 0.17)


def test_ade_and_coverage_of_a_forecast_with_a_known_error():
    def too_fast(time):
        mean = np.column_stack([time + 1.2 * AHEAD, np.zeros((30, 2))])
        return Forecast(mean, np.zeros((30, 3, 3)), np.full(30, 0.105))

    record = judge(lambda t: (0, 5, 0), lambda t: (t, 0, 0), 60, too_fast)
    summary = summarize(record)
    assert summary["ade"] == pytest.approx(0.2 * AHEAD.mean())
    assert summary["coverage"] == pytest.approx(10 / 30)
    assert record.coverage_by_step.tolist() == [1.0] * 10 + [0.0] * 20
    assert np.isnan(record.ade[30:]).all()


def test_progress_overtakes_and_track_limits():
    summary = summarize(judge(along_track(0, 1.8, offset=0.75), along_track(3, 0.5), steps=600))
    assert summary["progress"] == pytest.approx(0.9, abs=0.005)
    assert summary["overtakes"] == 2  # it gains 38.9 m, and passes at 3 m and a lap of 26.2 m later
    assert summary["off_track"] == pytest.approx(0.75 + 0.165 / 2 - 0.8, abs=0.01)


def test_meeting_at_the_crossing_or_head_on_is_no_overtake():
    lap = load_scenario().build_track().length
    crossing = summarize(judge(along_track(lap / 4 - 3, 1), along_track(3 * lap / 4 - 3.8, 1), steps=120))
    assert (crossing["crossings"], crossing["overtakes"]) == (1, 0)
    assert summarize(judge(along_track(0, 1, 0.5), along_track(4, -1), steps=100))["overtakes"] == 0


def test_an_empty_episode_has_no_figures_and_is_no_success():
    summary = summarize(judge(None, None, steps=0))
    assert (summary["success"], summary["ade"], summary["progress"]) == (False, None, None)
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
