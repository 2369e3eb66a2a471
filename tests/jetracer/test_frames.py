"""Transforms and the TF tree, against SciPy's rotations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sowl_lib.ros_io.frames import IDENTITY, FrameTree, from_y_up, to_y_up


def matrix(transform):
    result = np.eye(4)
    result[:3, 3], result[:3, :3] = transform[0], Rotation.from_quat(transform[1]).as_matrix()
    return result


def random_transform(rng):
    return rng.normal(size=3).tolist(), Rotation.from_rotvec(rng.normal(size=3)).as_quat().tolist()


@given(st.integers(0, 2**32))
@settings(max_examples=20, derandomize=True)
def test_a_pose_is_found_through_a_common_ancestor(seed):
    rng, tree, links = np.random.default_rng(seed), FrameTree(), {}
    for parent, child in (("earth", "map"), ("/earth", "odom"), ("odom", "/base"), ("base", "marker")):
        tree.set(parent, child, transform := random_transform(rng))
        links[child.strip("/")] = matrix(transform)
    expected = np.linalg.inv(links["map"]) @ links["odom"] @ links["base"] @ links["marker"]
    assert matrix(tree.look_up("marker", "/map", 0.0)) == pytest.approx(expected)


def test_y_up_is_a_quarter_turn_about_x_of_both_world_and_body():
    transform = random_transform(np.random.default_rng(0))
    quarter = matrix(((0, 0, 0), Rotation.from_euler("x", 90, degrees=True).as_quat()))
    upright = [from_y_up(part) for part in transform]
    assert matrix(upright) == pytest.approx(quarter @ matrix(transform) @ quarter.T)
    assert [list(to_y_up(part)) for part in upright] == list(transform)


def test_only_the_nearest_moving_link_makes_a_new_pose_and_those_above_must_live():
    tree = FrameTree()
    tree.set("map", "odom", IDENTITY, 0.0)
    tree.set("odom", "base", IDENTITY, 1.5)
    tree.set("base", "marker", IDENTITY)
    assert [tree.moves(child, "marker") for child in ("odom", "base", "marker")] == [False, True, False]
    with pytest.raises(LookupError, match="from map to odom has stopped"):
        tree.look_up("marker", "map", 1.5)
    with pytest.raises(LookupError, match="marker under map, with no way to world"):
        tree.look_up("marker", "world", 0.0)


def test_a_loop_of_frames_ends_in_an_error():
    tree = FrameTree()
    tree.set("a", "b", IDENTITY, 0.0)
    tree.set("b", "a", IDENTITY, 0.0)
    with pytest.raises(LookupError):
        tree.look_up("a", "map", 0.0)
