"""The spline, its projection and the speed profile, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipk

from sowl_lib import SowlError, load_track
from sowl_lib.geometry import wrap_angle
from sowl_lib.track import Odometer, Track
from sowl_lib.track.profile import SpeedProfile

LEMNISCATE, MOBIL = load_track("lemniscate"), load_track("ethz_mobil")


def circle(radius):
    angle = np.linspace(0, math.tau, 100, endpoint=False)
    return Track(np.column_stack([radius * np.cos(angle), radius * np.sin(angle), [0.3] * 100, [0.7] * 100]))


def test_lengths_equal_their_closed_forms():
    assert LEMNISCATE.length == pytest.approx(2 * math.sqrt(2) * 5 * ellipk(0.5), rel=1e-5)
    assert MOBIL.length == pytest.approx((7.2 + 6 * math.pi * 0.3) * 2.5 / 0.9, rel=1e-4)


@given(st.floats(0.5, 40), st.floats(-500, 500))
def test_a_circle_has_its_own_position_heading_and_curvature(radius, s):
    track = circle(radius)
    angle = math.tau * s / track.length
    assert track.length == pytest.approx(math.tau * radius, rel=1e-5)
    assert track.position(s) == pytest.approx([radius * math.cos(angle), radius * math.sin(angle)], abs=2e-3)
    assert wrap_angle(track.heading(s) - angle - math.pi / 2) == pytest.approx(0, abs=1e-3)
    assert track.curvature(s) == pytest.approx(1 / radius, rel=2e-3)


def test_edges_lie_on_their_own_sides_whichever_way_the_road_is_driven():
    right, left = circle(3).edges()
    assert np.hypot(*right.T) == pytest.approx(3.3, abs=1e-3)
    assert np.hypot(*left.T) == pytest.approx(2.3, abs=1e-3)
    assert np.hypot(*circle(3).reversed().edges()[0].T) == pytest.approx(2.3, abs=1e-3)


@given(st.sampled_from([LEMNISCATE, MOBIL]), st.floats(0, 1), st.floats(-0.5, 0.5), st.floats(-0.3, 0.3))
def test_projection_recovers_the_place_that_a_point_was_made_from(track, share, offset, guess_error):
    s = share * track.length
    x, y, heading = track.pose(s)
    point = np.array([x - offset * math.sin(heading), y + offset * math.cos(heading)])
    assert math.remainder(track.project(point, s + guess_error) - s, track.length) == pytest.approx(
        0, abs=5e-3
    )
    assert track.locate(point, s + 0.1 * guess_error) == pytest.approx((s, offset), abs=5e-3)


@pytest.mark.parametrize("share", [0.25, 0.75])
def test_heading_picks_the_branch_at_the_crossing(share):
    pose = LEMNISCATE.pose(share * LEMNISCATE.length)
    assert pose[:2] == pytest.approx([0, 0], abs=1e-3)
    assert LEMNISCATE.project(pose) == pytest.approx(share * LEMNISCATE.length, abs=1e-2)


def test_the_odometer_holds_its_branch_though_the_other_is_nearer():
    arcs = np.arange(0, 2.2 * LEMNISCATE.length, 0.1)
    odometer, read = Odometer(LEMNISCATE), []
    for s in arcs + 1:
        x, y, heading = LEMNISCATE.pose(s)
        read.append(
            odometer.update(np.array([x - 0.6 * math.sin(heading), y + 0.6 * math.cos(heading), heading]))
        )
    assert read == pytest.approx(arcs + 1, abs=0.01)


def test_the_speed_profile_equals_a_search_over_all_corners():
    arcs = MOBIL.spacing * np.arange(len(MOBIL.table))
    limit = np.minimum(1.2**2, 1.0 / np.maximum(np.abs(MOBIL.curvature(arcs)), 1e-9))
    apart = np.abs(arcs[:, None] - arcs)
    fastest = (limit + 2 * 0.8 * np.minimum(apart, MOBIL.length - apart)).min(axis=1)
    assert SpeedProfile(MOBIL, 1.2, 1.0, 0.8).speed(arcs) == pytest.approx(np.sqrt(fastest), abs=1e-6)


def test_poses_come_for_an_array_of_arc_lengths_and_project_takes_one_pose():
    track = load_track("lemniscate")
    arcs = np.array([[0.0, 7.0, 15.0], [-3.0, 22.0, 100.0]])
    poses = track.pose(arcs)
    assert poses.shape == (2, 3, 3)
    for s, pose in zip(arcs.ravel(), poses.reshape(-1, 3), strict=True):
        assert pose.tolist() == track.pose(s).tolist()
        assert abs(pose[2]) <= np.pi
    assert track.project(poses[0, 1:2]) == pytest.approx(7.0, abs=1e-3)
    with pytest.raises(SowlError, match=r"give one \(x, y\)"):
        track.project(poses[0])
