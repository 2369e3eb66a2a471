"""Which motion-capture samples are believed."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sowl_lib.ros_io.parameters import Parameters
from sowl_lib.ros_io.tracking import PoseTracker, axle_pose, dead_reckon, marker_pose

LEVEL = (0.0, 0.0, 0.0, 1.0)


def make(**parameters):
    return PoseTracker(Parameters("ego", **parameters), "ego", reach=20.0)


def feed(tracker, start, seconds, position, quaternion=LEVEL):
    for time in (start + 0.01 * sample for sample in range(round(100 * seconds))):
        tracker.update(position(time), quaternion, time, time)


def rolling():
    """A car that has driven along y = 1 at 1 m/s until just before 1 s."""
    tracker = make()
    feed(tracker, 0.0, 1.0, lambda time: (time, 1.0, 0.1))
    assert tracker.is_fresh(1.0)
    return tracker


def test_millimetres_a_marker_offset_and_a_tilted_body():
    # The car heads along +y. Its marker body is 0.1 m ahead and 0.02 m left, and turned by 0.3 rad.
    tracker = make(pose_scale=0.001, cars={"ego": {"marker_offset": [0.1, 0.02, 0.3]}})
    tilted = Rotation.from_euler("ZYX", [math.pi / 2 + 0.3, 0.1, -0.2]).as_quat()
    tracker.update((980.0, 2100.0, 90.0), -tilted, 5.0, 5.0)
    assert tracker.pose == pytest.approx((1.0, 2.0, math.pi / 2))


@given(st.tuples(*[st.floats(-3, 3)] * 3), st.tuples(*[st.floats(-1, 1)] * 3))
def test_the_rehearsal_adds_the_offset_that_the_tracker_removes(pose, offset):
    assert axle_pose(marker_pose(pose, offset), offset) == pytest.approx(pose, abs=1e-9)


def test_dead_reckoning_follows_the_circle():
    expected = (1 - (1 - math.cos(0.2)) / 2, 2 + math.sin(0.2) / 2, math.pi / 2 + 0.2)
    assert dead_reckon((1.0, 2.0, math.pi / 2), 0.1, 2.0) == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize(
    ("position", "quaternion", "problem"),
    [
        (lambda t: (0, 0, 0), (0, 0, 0, 0), "all zeros"),
        (lambda t: (0, 0, 0), LEVEL, "all zeros"),
        (lambda t: (1.0, 1.0, 0.0), (0, 0, 0, 0), "all zeros"),
        (lambda t: (t, 1.0, 0.1), (math.nan,) * 4, "not finite"),
        (lambda t: (t, 1.0, 0.1), (0, 0, 0, 0.5), "unit length"),
        (lambda t: (1000 * t, 1000.0, 100.0), LEVEL, "pose_scale to 0.001"),
        (lambda t: (t, 1.5, 0.1), LEVEL, "jumped by 0.5"),
        (lambda t: (t, 1.0, 0.1), (0, 0, 1, 0), "3.14 rad"),
        (lambda t: (t, 1.0, 1.2), LEVEL, "1.20 m above the floor"),
        (lambda t: (t, 1.0, 0.1), (1, 0, 0, 0), "tilted by 180 degrees; put the car down"),
        (lambda t: (0.99, 1.0, 0.1), LEVEL, "froze"),
    ],
)
def test_a_live_topic_of_bad_poses_goes_stale_and_the_next_good_one_recovers(position, quaternion, problem):
    tracker = rolling()
    feed(tracker, 1.0, 0.2, position, quaternion)
    assert not tracker.is_fresh(1.2) and problem in tracker.problem
    assert tracker.pose == pytest.approx((0.99, 1.0, 0.0))
    feed(tracker, 1.2, 0.01, lambda time: (time, 1.0, 0.1))
    assert tracker.is_fresh(1.2) and not tracker.relocations


def test_a_car_that_was_carried_elsewhere_is_found_again_and_counted():
    tracker = rolling()
    feed(tracker, 1.0, 0.5, lambda time: (-2.0, -1.0 + 1e-4 * time, 0.1))
    assert tracker.is_fresh(1.5) and tracker.pose[0] == -2.0 and tracker.relocations == 1


@pytest.mark.parametrize(("resumes_at", "believed"), [(1.0, False), (3.0, True)])
def test_a_fixed_pose_is_a_hidden_car_unless_the_source_has_restarted(resumes_at, believed):
    tracker = rolling()
    feed(tracker, resumes_at, 1.0, lambda _: (-2.0, -1.0, 0.1))
    assert tracker.is_fresh(resumes_at + 1.0) == believed


def test_a_freeze_between_two_samples_is_noticed():
    tracker = rolling()
    feed(tracker, 1.0, 0.2, lambda _: (0.991, 1.0, 0.1))
    assert not tracker.is_fresh(1.2) and "froze" in tracker.problem


def test_yaw_across_pi_is_no_jump():
    tracker = make()
    for sample, yaw in enumerate((3.13, -3.13, 3.14)):
        feed(tracker, 0.01 * sample, 0.01, lambda _: (1, 1, 0), (0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))
        assert tracker.pose[2] == pytest.approx(yaw)


def test_a_frozen_stamp_is_no_new_pose():
    tracker = rolling()
    tracker.update((1.0, 1.0, 0.1), LEVEL, 0.99, 1.0)
    assert tracker.pose[0] == 0.99 and "does not advance" in tracker.problem


@pytest.mark.parametrize("age", [0.5, 3.0])
def test_an_old_pose_is_called_old(age):
    tracker = make()
    tracker.update((1.0, 1.0, 0.1), LEVEL, 5.0 - age, 5.0)
    assert tracker.pose is None and f"{age:.2f} s old" in tracker.problem


@pytest.mark.parametrize("heading", [0.0, 1.0, 2.0, -3.0])
def test_y_up_poses_are_read_if_declared_and_named_if_not(heading):
    y_up = (2.0, 0.1, -1.0), Rotation.from_euler("y", heading).as_quat()
    z_up = (2.0, 1.0, 0.1), Rotation.from_euler("z", heading).as_quat()
    for axis, other, right, wrong in (("y", "z", y_up, z_up), ("z", "y", z_up, y_up)):
        tracker = make(up_axis=axis)
        tracker.update(*wrong, 1.0, 1.0)
        assert tracker.pose is None and tracker.problem.endswith(f"set up_axis to {other}")
        tracker.update(*right, 1.0, 1.0)
        assert tracker.pose == pytest.approx((2.0, 1.0, heading)) and tracker.height == 0.1


@pytest.mark.parametrize("y_up", [True, False])
def test_a_jump_is_put_down_to_the_axes_only_if_the_other_axis_fits_better(y_up):
    tracker = make()
    tracker.update((0.5, -0.4, 0.1), Rotation.from_euler("z", -0.7).as_quat(), 1.0, 1.0)
    turn = Rotation.from_euler("y", -0.7).as_quat() if y_up else LEVEL
    tracker.update((0.5, 0.1, 0.4), turn, 1.01, 1.01)
    assert "jumped" in tracker.problem
    assert tracker.problem.endswith("set up_axis to y") == y_up


def test_the_floor_check_can_be_turned_off():
    tracker = make(max_height=0.0)
    tracker.update((1.0, 1.0, 1.2), LEVEL, 1.0, 1.0)
    assert tracker.is_fresh(1.0)
