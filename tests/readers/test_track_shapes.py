"""Cleaning a track's points, and the facts about it, against shapes known in closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from sowl_lib import SowlError, load_track
from sowl_lib.track.facts import tight_corners, track_facts, track_warnings
from sowl_lib.track.scaling import suitable_scale
from tests.readers.samples import blob, circle, perimeter, table

TURNING_RADIUS, CAR_WIDTH = 0.3, 0.165
waves = st.tuples(st.floats(0, 0.2), st.floats(0, 0.12))


@pytest.fixture(scope="session")
def track_of(write):
    return lambda points, **options: load_track(write(table("x,y", *points.T)), **options)


def farthest(track, truth):
    return KDTree(truth).query(track.table[:, :2])[0].max()


def stadium(radius, straight_points=60):
    """Two 6 m straights and two half circles."""
    bend = 3 + radius * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 25))
    half = np.concatenate([bend, np.linspace(3, -3, straight_points + 2)[1:-1] + 1j * radius])
    loop = np.concatenate([half, -half])
    return np.column_stack([loop.real, loop.imag])


@pytest.mark.parametrize(("step", "direction"), [(1, "anticlockwise"), (-1, "clockwise")])
def test_a_circle_either_way(track_of, step, direction):
    track = track_of(circle(5.0)[::step])
    facts = track_facts(track)
    assert (facts["direction"], facts["crossings"]) == (direction, 0)
    assert track.length == pytest.approx(10 * np.pi, rel=1e-5)
    np.testing.assert_allclose(track.curvature(np.arange(30.0)), step / 5, rtol=1e-3)


@given(waves, st.integers(30, 300), st.integers(0, 29), st.booleans(), st.integers(0, 2**32 - 1))
def test_repeats_and_a_closing_point_change_nothing(track_of, waves, count, start, closing, seed):
    points = np.roll(blob(count, waves), start, axis=0)
    messy = np.repeat(points, np.random.default_rng(seed).integers(1, 4, count), axis=0)
    messy = np.vstack([messy, points[:1]]) if closing else messy
    np.testing.assert_allclose(track_of(messy).points[:, :2], points, atol=1e-9)


@given(waves, st.integers(200, 1500), st.floats(0.003, 0.03), st.integers(0, 2**32 - 1))
def test_noise_is_smoothed_away(track_of, waves, count, noise, seed):
    truth = blob(10_000, waves)
    track = track_of(blob(count, waves) + np.random.default_rng(seed).normal(0, noise, (count, 2)))
    assert track.length == pytest.approx(perimeter(truth), rel=0.01)
    assert farthest(track, truth) < 3 * noise + 0.003
    assert track_facts(track)["min_radius"] > 1.0  # the true shapes turn no tighter than 2.5 m


@given(waves, st.integers(60, 400), st.floats(0.08, 0.6), st.integers(0, 59), st.sampled_from([0.0, 0.01]))
def test_an_open_path_is_never_closed_silently(track_of, waves, count, missing, start, noise):
    points = np.roll(blob(count, waves), start, axis=0)[: int(count * (1 - missing))]
    points += np.random.default_rng(0).normal(0, noise, points.shape)
    with pytest.raises(SowlError, match="the path is open"):
        track_of(points)
    assert any("Closed on request" in note for note in track_of(points, close=True).notes)


def test_a_small_gap_is_joined_with_a_note(track_of):
    assert "Taken as a loop: its ends are 0.471 m apart" in track_of(circle(5.0, 200)[:-2]).notes[0]
    assert not any("loop" in note for note in track_of(circle(5.0, 200)).notes)


def test_rounding_to_centimetres_makes_no_false_corners(track_of):
    track = track_of(stadium(0.8, straight_points=60).round(2))
    assert track_facts(track)["min_radius"] == pytest.approx(0.8, rel=0.2)


@pytest.mark.parametrize("laps", [1.1, 2.0, 3.4])
def test_a_recording_of_several_laps_gives_one(track_of, laps):
    angle = np.arange(0, 2 * np.pi * laps, 0.03)
    radius = 5 + 0.01 * angle  # no two laps alike
    track = track_of(radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))
    assert track.length == pytest.approx(10 * np.pi, rel=0.01)
    assert track_facts(track)["min_radius"] > 2.5


def test_a_stray_point_is_left_out(track_of):
    points = blob()
    points[50] = 40.0
    track = track_of(points)
    assert farthest(track, blob(10_000)) < 0.01
    assert "Left out 1 of 200" in track.notes[0]


def test_points_in_no_order_are_refused(track_of):
    with pytest.raises(SowlError, match="driving order"):
        track_of(np.random.default_rng(0).permutation(blob()))


@pytest.mark.parametrize("start", [0, 50])
def test_a_figure_of_eight_keeps_both_loops_even_when_it_starts_at_the_crossing(track_of, start):
    angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    points = np.roll(np.column_stack([5 * np.sin(angle), 2 * np.sin(2 * angle)]), start, axis=0)
    facts = track_facts(track_of(points))
    assert (facts["direction"], facts["crossings"]) == ("figure of eight", 1)
    assert facts["length"] == pytest.approx(perimeter(points), rel=1e-3)


def test_four_corners_make_a_rectangle_not_an_oval(track_of):
    track = track_of(np.array([[0.0, 0], [12, 0], [12, 6], [0, 6]]))
    np.testing.assert_allclose(np.ptp(track.table[:, :2], axis=0), [12, 6], atol=0.01)
    assert not tight_corners(track, TURNING_RADIUS)


def test_straights_given_by_their_ends_stay_straight(track_of):
    track = track_of(np.roll(stadium(1.5, straight_points=0), 5, axis=0))
    assert track.length == pytest.approx(12 + 3 * np.pi, rel=1e-3)
    assert np.abs(track.table[:, 1]).max() < 1.51


def test_a_corner_tighter_than_the_half_width_still_projects(track_of):
    track = track_of(stadium(0.5), half_width=0.8)
    for s in np.linspace(0.1, track.length - 0.1, 40):
        assert track.project(track.pose(s)) == pytest.approx(s, abs=1e-3)
    assert np.isfinite(track.edges()).all()


def test_a_corner_that_the_car_cannot_take_is_named(track_of):
    track = track_of(stadium(0.2))
    corners = tight_corners(track, TURNING_RADIUS)
    assert sorted(round(corner.x) for corner in corners) == [-3, 3]
    assert [corner.radius for corner in corners] == pytest.approx([0.2, 0.2], rel=0.2)
    assert f"at ({corners[0].x:.2f}, {corners[0].y:.2f})" in track_warnings(track, TURNING_RADIUS)[0]
    assert not track_warnings(track_of(stadium(1.5)), TURNING_RADIUS)


@pytest.mark.parametrize("size", [0.05, 10, 43])
def test_the_suggested_scale_leaves_nothing_to_warn_of(write, size):
    path = write(table("x,y,width", *(size * blob()).T, size * 1.4))
    scale = suitable_scale(load_track(path), TURNING_RADIUS, CAR_WIDTH)
    assert 0.5 < scale * size < 2
    assert not track_warnings(load_track(path, scale), TURNING_RADIUS, CAR_WIDTH, scale)
