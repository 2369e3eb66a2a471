"""What `sowl lab` and the rehearsal make of poses and reports."""

import math

import numpy as np
import pytest

from sowl_lib import load_scenario
from sowl_lib.episodes.metrics import verdict
from sowl_lib.platforms.ros2.closest import Closest
from sowl_lib.platforms.ros2.console.checklist import Places, check_on_board, check_pose
from sowl_lib.platforms.ros2.lab import calibrated
from sowl_lib.ros_io.parameters import Parameters
from sowl_lib.ros_io.roster import Report
from sowl_lib.ros_io.tracking import PoseTracker
from sowl_lib.scenario.starts import start_poses


def tracked(x, y, yaw, rate=100):
    tracker = PoseTracker(Parameters("ego"), "ego")
    for now in np.linspace(0.0, 1.0, rate + 1):
        tracker.update((x, y, 0.12), (0, 0, math.sin(yaw / 2), math.cos(yaw / 2)), now - 0.02, now)
    return tracker


def on_board(state="ready", **values):
    return Report("jetracer", "ego", "nano 1", state, {"obeys": "true", **values}, 0.0)


def test_the_pose_line_gives_rate_age_and_height():
    assert check_pose(tracked(3, 0, 0), 1.0, 0.05)[1:] == ("ok", "100 Hz, 20 ms old, 0.12 m high")
    assert check_pose(tracked(3, 0, 0, rate=10), 1.0, 0.05).verdict == "note"
    assert check_pose(tracked(3, 0, 0), 1.2, 0.05).verdict == "NO"


@pytest.mark.parametrize(
    ("report", "listened_to", "expected"),
    [
        (on_board(), True, "ok"),
        (on_board("ready, without speed feedback"), True, "note"),
        (on_board("neutral: arming the ESC", obeys="false"), True, "NO"),
        (None, True, "note"),
        (None, False, "NO"),
    ],
)
def test_something_must_obey_the_commands(report, listened_to, expected):
    assert check_on_board(report, listened_to, "/drive").verdict == expected


@pytest.mark.parametrize(
    ("car", "policy", "aside", "turn", "expected"),
    [
        ("ego", "follow", 0.2, 0.3, "0.20 m left"),
        ("ego", "follow", 0.0, math.pi, "turned 180 degrees"),
        ("ego", "follow", -0.9, 0.0, "off the road"),
        ("world", "oncoming", 0.0, math.pi, "0.00 m"),
        ("world", "oncoming", 0.0, 0.0, "turned 180 degrees"),
    ],
)
def test_a_car_must_stand_on_the_road_the_way_it_will_drive(car, policy, aside, turn, expected):
    scenario = load_scenario("arena", overrides={"cars.world.policy": policy})
    x, y, yaw = start_poses(scenario)["ego"]
    tracker = tracked(x - aside * math.sin(yaw), y + aside * math.cos(yaw), yaw + turn)
    check = Places(scenario).check(car, tracker, 1.0)
    assert expected in check.detail and (check.verdict == "ok") == (" m" in expected)


@pytest.mark.parametrize(
    ("overrides", "locks", "wheelbase"),
    [({}, (-0.3, 0.48), 0.18), ({"vehicle.max_steering": 0.35, "vehicle.wheelbase": 0.2}, (-0.3, 0.35), 0.2)],
)
def test_the_calibration_sets_the_steering_unless_the_user_has(overrides, locks, wheelbase):
    scenario = load_scenario("arena", overrides=overrides)
    report = on_board(left_angle="0.48", right_angle="0.3", wheelbase="0.18")
    vehicle = scenario.updated(calibrated(scenario, "ego", report)).vehicle
    assert (vehicle.steering_range, vehicle.wheelbase) == (locks, wheelbase)
    assert calibrated(scenario, "ego", on_board()) == {}


@pytest.mark.parametrize(
    ("red", "words"),
    [((2.0, 0.17), "no collision"), ((2.0, 0.16), "COLLISION between world cars"), ((0.23, 0), "COLLISION")],
)
def test_a_rehearsal_judges_every_pair(red, words):
    closest = Closest(load_scenario("arena", overrides={"cars.red.ahead": 5.0}))
    for place in ((5.0, 0.0), red, (5.0, 0.0)):
        closest.watch(
            {"ego": np.zeros(3), "world": np.array([2.0, 0.0, 0.0]), "red": np.array([*place, 0.0])}
        )
    summary = closest.summary()
    assert verdict(summary) == words and summary["success"] == (words == "no collision")
