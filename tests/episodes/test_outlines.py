"""Outlines, and the figures that rest on them, against sampling and closed forms."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sowl_lib import Decision, load_scenario, summarize
from sowl_lib.drivers.interface import TIMINGS, Observation
from sowl_lib.episodes import Referee
from sowl_lib.episodes.metrics import verdict
from sowl_lib.vehicles.outline import corners, gap
from tests.episodes.test_referee import along_track

LONG = SimpleNamespace(length=0.58, width=0.31, wheelbase=0.33)
SHORT = SimpleNamespace(length=0.24, width=0.165, wheelbase=0.17)
POSES = st.tuples(st.floats(-0.6, 0.6), st.floats(-0.6, 0.6), st.floats(-4, 4))
DIRECTIONS = np.exp(1j * np.linspace(0, math.tau, 8000))
F1TENTH = {"vehicle.kind": "f1tenth"}


def judge(motions, steps, overrides=()):
    """The record of cars whose poses are functions of time, by name."""
    cars = {f"cars.{name}.policy": "follow" for name in motions if name != "ego"}
    referee = Referee(load_scenario(overrides={"steps": steps, **cars, **dict(overrides)}), "ros2")
    decision = Decision(0.0, 0.0, "ok", np.zeros((31, 3)), {}, dict.fromkeys(TIMINGS, 1.0))
    for time in 0.05 * np.arange(steps):
        poses = {name: np.array(motion(time), dtype=float) for name, motion in motions.items()}
        referee.record_step(poses, Observation(time, poses["ego"]), decision)
    return referee.finish()


def test_corners_lie_about_the_middle_of_the_wheelbase():
    expected = [[0.845, 2.455], [0.845, 1.875], [1.155, 1.875], [1.155, 2.455]]
    assert corners((1, 2, math.pi / 2), LONG) == pytest.approx(np.array(expected))


@given(POSES, POSES)
@example((0, 0, 0), (0.165, -0.085, math.pi / 2))  # a cross, with no corner inside the other
def test_the_gap_is_the_widest_space_between_the_bodies_shadows(first, second):
    shadows = [
        ((corners(pose, body) @ [1, 1j])[:, None] * DIRECTIONS).real
        for pose, body in ((first, LONG), (second, SHORT))
    ]
    widest = (shadows[1].min(axis=0) - shadows[0].max(axis=0)).max()
    assert gap(first, LONG, second, SHORT) == pytest.approx(widest, abs=4e-4)


def test_gaps_broadcast_and_an_unknown_pose_has_none():
    gaps = gap((0, 0, 0), LONG, [[1, 0, 0], [0, 1, 0], [np.nan, 0, 0], [0, 0, np.inf]], LONG)
    assert gaps == pytest.approx([0.42, 0.69, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("beside", "words"), [(0.3, "COLLISION"), (0.35, "no contact, though"), (0.7, "no collision")]
)
def test_long_cars_that_pass_between_two_samples_are_judged_by_their_bodies(beside, words):
    motions = {"ego": lambda t: (40 * t - 1, 0, 0), "world": lambda t: (0, beside, 0)}
    summary = summarize(judge(motions, 2, F1TENTH))
    assert summary["min_gap"] == pytest.approx(beside - 0.31)
    assert (summary["contact"], summary["success"]) == (beside < 0.31, beside > 0.66)
    assert verdict(summary).startswith(words)


def test_each_car_has_its_own_body():
    motions = {"ego": lambda t: (0, 0, 0), "world": lambda t: (0.32, 0, 0)}
    summary = summarize(judge(motions, 2, {"cars.world.kind": "f1tenth"}))
    assert summary["min_gap"] == pytest.approx(0.32 + 0.165 - 0.29 - 0.085 - 0.12, abs=1e-3)
    assert (summary["success"], verdict(summary)) == (True, "COLLISION")


def test_gaps_land_in_their_own_steps_through_batches_and_lost_poses():
    def world(time):
        return (np.nan,) * 3 if round(time / 0.05) == 249 else (1 + 0.1 * abs(time - 20), 0, 0)

    record = judge({"ego": lambda t: (0, 0, 0), "world": world}, 600)
    at_steps = record.cars[:, 0, 0] - 0.24
    expected = np.where(np.isnan(at_steps), np.nan, np.fmin(at_steps, np.append(np.nan, at_steps[:-1])))
    assert record.gap[:, 0] == pytest.approx(expected, abs=0.006, nan_ok=True)
    assert record.distance == pytest.approx(expected + 0.24, nan_ok=True)


@pytest.mark.parametrize(("beside", "touch"), [(0.16, True), (0.17, False)])
def test_world_cars_that_touch_each_other_are_reported(beside, touch):
    far = {"ego": lambda t: (0, 5, 0), "far": lambda t: (0, -5, 0)}
    record = judge({**far, "world": lambda t: (20 * t - 1.5, 0, 0), "other": lambda t: (0, beside, 0)}, 4)
    summary = summarize(record)
    assert (summary["world_contact"], summary["contact"], summary["success"]) == (touch, False, True)
    assert verdict(summary) == ("COLLISION between world cars" if touch else "no collision")
    touched = {(step, record.names[car]) for step, car in np.argwhere(record.world_contact)}
    assert touched == ({(2, "world"), (2, "other")} if touch else set())


def test_a_corner_leaves_the_road_before_the_side_does():
    yaw, overrides = 0.5, {**F1TENTH, "track.source": "f1tenth"}
    motions = {"ego": lambda t: (5, 0.8, yaw), "world": lambda t: (10, 0, 0)}
    summary = summarize(judge(motions, 2, overrides))
    assert summary["off_track"] == 0
    reach = (0.1651 + 0.29) * math.sin(yaw) + 0.155 * math.cos(yaw)
    assert summary["corner_off_track"] == pytest.approx(0.8 + reach - 1.1, abs=1e-3)


def test_the_first_overtake_and_the_quickest_lap():
    lap, ego = load_scenario().build_track().length, along_track(0, 1.0)
    motions = {"ego": lambda t: ego(max(t, 4 * t - 3)), "world": along_track(4, 0.5, offset=0.5)}
    summary = summarize(judge(motions, 170))
    assert summary["first_overtake"] == pytest.approx(2.0, abs=0.06)
    assert summary["lap_time"] == pytest.approx(lap / 4, abs=0.01)
    early = summarize(judge(motions, 30))
    assert (early["first_overtake"], early["lap_time"], early["corner_off_track"]) == (None, None, 0)
