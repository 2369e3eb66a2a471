"""The rehearsal, ego.py and world.py as three processes, in real time."""

import json
import math
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import Marker, MarkerArray
from yaml import safe_load

from sowl_lib import load_model, load_record, load_track, summarize
from sowl_lib.track import Odometer
from tests.jetracer.car import ROOT
from tests.ros.lab import EGO, HAS_ACKERMANN, LENIENT, SOWL, WORLD, Lab, parameters

ATTEMPTS = 3
STALL = 0.2  # s; after this long without a command a car stops, whatever its controller had planned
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


class Spectator:
    """Reads the ego's lead along the track from the bodies that RViz is shown."""

    def __init__(self, lab):
        self.lead, track = 0.0, load_track("arena")
        self._odometers = {"ego": Odometer(track), "world": Odometer(track)}
        self._track, self._start = track, None
        lab.node.create_subscription(MarkerArray, "/ego/cars", self._watch, 1)

    def _watch(self, message):
        arcs = {}
        for body in (marker for marker in message.markers if marker.type == Marker.CUBE):
            p, q = body.pose.position, body.pose.orientation
            arcs[body.ns] = self._odometers[body.ns].update(np.array([p.x, p.y, 2 * math.atan2(q.z, q.w)]))
        if len(arcs) == 2:
            gap = arcs["ego"] - arcs["world"]
            if self._start is None:  # the odometers may start a lap apart
                self._start = gap - math.remainder(gap, self._track.length)
            self.lead = gap - self._start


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
        stalled = np.diff(run.record.time).max() > STALL or "hung" in run.log or "arrived in time" in run.log
        if run.passed or not stalled:
            break
    return run


def assert_paced(times, period):
    """A busy machine makes periods late, but not all of them, and it never speeds the clock up."""
    periods = np.diff(times)
    assert periods.mean() > 0.97 * period and np.percentile(periods, 5) < 1.2 * period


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
    topics = {"/agent_0/odom": Odometry, "/agent_0/cmd_vel": TwistStamped}
    return race(tmp_path_factory, arguments, topics, rviz=True)


@pytest.mark.skipif(not HAS_ACKERMANN, reason="ackermann_msgs was not generated")
def test_with_ackermann_commands_the_ego_overtakes_safely(tmp_path_factory):
    from ackermann_msgs.msg import AckermannDriveStamped

    run = race(tmp_path_factory, [], {"/world/pose": PoseStamped, "/ego/drive": AckermannDriveStamped})
    check_race(run)
    stamps = [each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec for each in run.heard["/world/pose"]]
    assert_paced(stamps, 0.01)
    sent = np.array([(each.drive.speed, each.drive.steering_angle) for each in run.heard["/ego/drive"]])
    assert_among(sent[sent[:, 0] > 0], run.record.commands)
    assert sent[-1, 0] == 0


def test_with_twists_and_odometry_the_ego_overtakes_safely(choirbot):
    check_race(choirbot)
    sent = np.array([(m.twist.linear.x, m.twist.angular.z) for m in choirbot.heard["/agent_0/cmd_vel"]])
    speed, steering = choirbot.record.commands.T
    assert_among(sent[sent[:, 0] > 0], np.column_stack([speed, speed * np.tan(steering) / 0.17]))
    # The ego starts at (3, 0) heading along y, so its markers are at x = 3 -+ 0.05 and y = +-0.2.
    start = choirbot.heard["/agent_0/odom"][0].pose.pose.position
    side = np.sign(choirbot.record.ego[0, 2])
    assert (start.x, start.y) == pytest.approx((3000 - 50 * side, 200 * side), abs=20)
    assert choirbot.record.ego[0, :2] == pytest.approx((3.0, 0.0), abs=0.02)


def assert_among(rows, table):
    assert len(rows) > len(table) / 4
    assert np.abs(rows[:, None] - table).max(axis=2).min(axis=1).max() < 1e-5


def test_rviz_is_shown_the_plan_the_forecast_and_the_scene(choirbot):
    heard, record = choirbot.heard, choirbot.record
    plan = [each for each in heard["/ego/plan"] if each.poses][-1]
    points = np.array([(step.pose.position.x, step.pose.position.y) for step in plan.poses])
    assert plan.header.frame_id == "map"
    assert np.abs(record.plans[:, :, :2] - points).max(axis=(1, 2)).min() < 1e-5

    forecast = [each for each in heard["/ego/forecast"] if len(each.markers) > 1][-1]
    circles = [marker for marker in forecast.markers if marker.type == Marker.CYLINDER]
    margins = record.forecast_margins[:, 0, [circle.id for circle in circles]]
    assert len(circles) == 10
    assert np.nanmin(np.abs(0.15 + margins - [circle.scale.x / 2 for circle in circles]).max(axis=1)) < 1e-5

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
