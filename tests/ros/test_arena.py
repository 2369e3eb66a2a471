"""The rehearsal, ego.py and world.py as three processes, in real time."""

import json
import math
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import Marker, MarkerArray
from yaml import safe_load

from sowl_lib import load_model, load_record, summarize
from tests.jetracer.car import ROOT
from tests.ros.lab import EGO, LENIENT, SOWL, WORLD, Lab, parameters
from tests.ros.race import ATTEMPTS, Spectator, assert_among, assert_paced, stalled

RVIZ_TYPES = {"rviz_default_plugins/MarkerArray": MarkerArray, "rviz_default_plugins/Path": Path}


def listen_as_rviz(lab):
    """To the topics of the shipped configuration, with its types and durability."""
    displays = safe_load((ROOT / "deploy/sowl.rviz").read_text())["Visualization Manager"]["Displays"]
    heard = {}
    for display in (each for each in displays if "Topic" in each):
        topic = display["Topic"]
        durability = DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")]
        qos = QoSProfile(depth=1, durability=durability)
        heard[topic["Value"]] = lab.listen(RVIZ_TYPES[display["Class"]], topic["Value"], qos)
    return heard


def race_once(folder, arguments, topics, rviz):
    """Until the ego is a metre ahead, or the scenario ends."""
    arguments = ["--ros-args", *arguments, *LENIENT]
    with Lab(folder) as lab:
        simulator = lab.start("rehearsal", *SOWL, "rehearse", "arena", "--json", *arguments)
        ego, world = lab.start("ego", EGO, *arguments), lab.start("world", WORLD, *arguments)
        lab.wait_for_state("/ego/controller", "ready to arm")
        spectator, heard = Spectator(lab), listen_as_rviz(lab) if rviz else {}  # late, as RViz may be
        heard.update({topic: lab.listen(kind, topic) for topic, kind in topics.items()})
        lab.wait(lambda: spectator.lead < 0 and all(heard[topic] for topic in topics), "the first messages")
        lab.arm("/ego", "/world")
        lab.wait(lambda: spectator.lead > 1 or "stopped" in lab.state("/ego/controller"), "an overtake")
        ending = lab.state("/ego/controller")
        if "steps are done" not in ending:
            ego.send_signal(signal.SIGINT)
        lab.wait_for_state("/world/controller", "stopped")
        assert [lab.exit_code(ego), lab.interrupt(world), lab.interrupt(simulator)] == [0, 0, 0], lab.logs()
        (path,) = lab.records()
        record, truth = load_record(path), json.loads(simulator.output())
        passed = ending == "driving" and truth["success"]
        return SimpleNamespace(
            path=path, record=record, truth=truth, heard=heard, passed=passed, log=lab.logs()
        )


def race(folders, arguments, topics, rviz=False):
    """A failed run is made again only if the machine stalled in it."""
    for _ in range(ATTEMPTS):
        run = race_once(folders.mktemp("race"), arguments, topics, rviz)
        if run.passed or not stalled(run.record, run.log):
            break
    return run


def check_race(run):
    record = run.record
    assert run.passed and run.truth["min_distance"] >= 0.3, f"{run.truth}\n{run.log}"
    assert record.backend == "ros2" and summarize(record)["overtakes"] == 1
    assert "car ego has stopped driving" in run.log
    assert np.nanmax(record.arc[:, 1]) - np.nanmin(record.arc[:, 1]) > 2.0  # it passed a car that drove
    assert_paced(record.time, 0.05)
    # What the ego measured is what the simulator knows: a wrong unit or offset would show here.
    assert np.nanmin(record.distance) == pytest.approx(run.truth["min_distance"], abs=0.08)


@pytest.fixture(scope="module")
def choirbot(tmp_path_factory):
    """Odometry in millimetres, of markers that are off the axle and turned; twists out."""
    markers = {"cars.ego.marker_offset": [0.2, 0.05, 1.0], "cars.world.marker_offset": [0.1, -0.2, -0.5]}
    arguments = [
        "--params-file",
        ROOT / "deploy/choirbot.yaml",
        *parameters({"pose_scale": 0.001, **markers}),
    ]
    topics = {"/agent_0/odom": Odometry, "/agent_0/cmd_vel": Twist}
    return race(tmp_path_factory, arguments, topics, rviz=True)


def test_with_twists_and_odometry_the_ego_overtakes_safely(choirbot):
    check_race(choirbot)
    sent = np.array([(m.linear.x, m.angular.z) for m in choirbot.heard["/agent_0/cmd_vel"]])
    linear, angular = sent[sent[:, 0] > 0].T
    speed, steering = choirbot.record.commands.T
    commands = np.column_stack([np.maximum(speed, 1e-4), steering])  # a braking car is steered too
    assert_among(np.column_stack([linear, np.arctan(0.1735 * angular / linear)]), commands)
    # The ego starts at (3, 0) heading along y, so its markers are at x = 3 -+ 0.05 and y = +-0.2.
    start = choirbot.heard["/agent_0/odom"][0].pose.pose.position
    side = np.sign(choirbot.record.ego[0, 2])
    assert (start.x, start.y) == pytest.approx((3000 - 50 * side, 200 * side), abs=20)
    assert choirbot.record.ego[0, :2] == pytest.approx((3.0, 0.0), abs=0.02)


def test_rviz_is_shown_the_plan_the_forecast_and_the_scene(choirbot):
    heard, record = choirbot.heard, choirbot.record
    plan = [each for each in heard["/ego/plan"] if each.poses][-1]
    points = np.array([(step.pose.position.x, step.pose.position.y) for step in plan.poses])
    assert plan.header.frame_id == "map"
    assert np.abs(record.plans[:, :, :2] - points).max(axis=(1, 2)).min() < 1e-5

    forecast = [each for each in heard["/ego/forecast"] if len(each.markers) > 1][-1]
    ellipses = [marker for marker in forecast.markers if marker.type == Marker.CYLINDER]
    steps, turns = [each.id for each in ellipses], [each.pose.orientation for each in ellipses]
    yaws = np.array([2 * math.atan2(turn.z, turn.w) for turn in turns])
    errors = np.abs(np.sin((record.forecast_means[:, 0, steps, 2] - yaws) / 2)).max(axis=1)
    assert len(ellipses) == 10 and np.nanmin(errors) < 1e-4
    frame, radius = np.nanargmin(errors), record.scenario.vehicle.radius
    for axis, margins in (("x", record.forecast_margins_along), ("y", record.forecast_margins_across)):
        drawn = [getattr(each.scale, axis) / 2 for each in ellipses]
        assert drawn == pytest.approx(radius + margins[frame, 0, steps], abs=1e-5)

    assert {marker.ns for marker in heard["/ego/track"][0].markers} >= {"arena", "left edge", "right edge"}
    assert any({"ego", "world", "state"} <= {m.ns for m in each.markers} for each in heard["/ego/cars"])
    for message in (forecast, heard["/ego/track"][0], heard["/ego/cars"][-1]):  # RViz refuses repeated ones
        assert len({(marker.ns, marker.id) for marker in message.markers}) == len(message.markers)


def test_the_record_serves_sowl_report_and_sowl_train(choirbot, lab):
    report = lab.start("report", *SOWL, "report", choirbot.path.parent)
    train = lab.start("train", *SOWL, "train", choirbot.path, "--out", "world.npz")
    assert [lab.exit_code(report), lab.exit_code(train)] == [0, 0], lab.logs()
    (page,) = choirbot.path.parent.glob("*.html")
    assert "arena" in page.read_text()
    load_model(lab.folder / "world.npz")
