"""Other labs' topics, frames and clocks. The messages are written here as those drivers write them."""

import math
import time

import pytest
from catkin_pkg.packages import find_package_paths
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Joy
from std_msgs.msg import Header
from std_srvs.srv import SetBool
from visualization_msgs.msg import Marker, MarkerArray

from sowl_lib import load_scenario
from sowl_lib.scenario.starts import start_poses
from tests.jetracer.car import ROOT
from tests.ros.lab import COMMAND_TYPE, EGO, HAS_ACKERMANN, LENIENT, QUICK, SOWL, header, parameters
from tests.ros.rig import CONTROLLER, ON_BOARD, Rig, fill, sample

needs_generated = pytest.mark.skipif(not HAS_ACKERMANN, reason="the messages were not generated")


def repeat(lab, kind, topic, make, qos=1):
    publisher = lab.node.create_publisher(kind, topic, qos)
    lab.node.create_timer(0.025, lambda: publisher.publish(make()))


def axles(lab):
    """Where the ego's controller takes each car's rear axle to be, from the arrows that it shows RViz."""
    shown = lab.listen(MarkerArray, "/ego/cars")

    def arrows():
        markers = shown[-1].markers if shown else []
        found = {each.ns: each.pose for each in markers if each.type == Marker.ARROW and each.ns}
        return len(found) == 2 and found

    poses = lab.wait(arrows, "both cars")
    return {
        car: (pose.position.x, pose.position.y, 2 * math.atan2(pose.orientation.z, pose.orientation.w))
        for car, pose in poses.items()
    }


def test_the_vrpn_file_reads_a_y_up_stream(lab):
    def pose(x, z, turn):
        message = PoseStamped(header=Header(stamp=lab.node.get_clock().now().to_msg(), frame_id="world"))
        fill(
            message.pose.position,
            message.pose.orientation,
            (x, 0.1, z, 0, math.sin(turn / 2), 0, math.cos(turn / 2)),
        )
        return message

    repeat(
        lab,
        PoseStamped,
        "/vrpn_mocap/ego/pose",
        lambda: pose(3, -0.085, math.pi / 2),
        qos_profile_sensor_data,
    )
    repeat(lab, PoseStamped, "/vrpn_mocap/world/pose", lambda: pose(1.085, 1, 0), qos_profile_sensor_data)
    given = parameters({"command_type": COMMAND_TYPE})
    lab.start("ego", EGO, "--ros-args", "--params-file", ROOT / "deploy/vrpn.yaml", *given, *LENIENT, *QUICK)
    lab.wait_for_state(CONTROLLER, "ready to arm")
    assert axles(lab) == {"ego": pytest.approx((3, 0, math.pi / 2)), "world": pytest.approx((1, -1, 0))}


@needs_generated
def test_the_f1tenth_file_drives_on_the_stacks_topics_while_the_deadman_is_held(lab):
    from ackermann_msgs.msg import AckermannDriveStamped

    def lidar(x, y, yaw):
        message = Odometry(header=Header(stamp=lab.node.get_clock().now().to_msg(), frame_id="/map"))
        values = sample(x + 0.27 * math.cos(yaw), y + 0.27 * math.sin(yaw), yaw)
        fill(message.pose.pose.position, message.pose.pose.orientation, values)
        return message

    starts, buttons = start_poses(load_scenario("f1tenth")), [0] * 11
    repeat(lab, Odometry, "/pf/pose/odom", lambda: lidar(*starts["ego"]))
    repeat(lab, Odometry, "/opponent/pf/pose/odom", lambda: lidar(*starts["world"]))
    repeat(lab, Joy, "/joy", lambda: Joy(buttons=buttons))
    commands = lab.listen(AckermannDriveStamped, "/drive", 10)  # reliable, as the stack's multiplexer is
    lab.start("ego", EGO, "--ros-args", "--params-file", ROOT / "deploy/f1tenth.yaml", *LENIENT, *QUICK)
    lab.wait_for_state(CONTROLLER, "button 5, is not held")
    assert not lab.call(SetBool, "/ego/arm", data=True).success
    assert axles(lab)["ego"] == pytest.approx(starts["ego"], abs=1e-6)
    buttons[5] = 1
    lab.arm("/ego")
    lab.wait(lambda: commands and commands[-1].drive.speed > 0, "a command to drive")
    buttons[5] = 0
    lab.wait_for_state(CONTROLLER, "stopped (the deadman")
    lab.wait(lambda: commands[-1].drive.speed == 0, "a command to stop")


@needs_generated
def test_a_chain_of_tf_frames_on_a_slow_simulated_clock_drives_a_car_by_plain_twists(lab):
    from tf2_msgs.msg import TFMessage

    given = {"pose_type": "tf", "cars.ego.frame": "base_link", "use_sim_time": "true"}
    rig = Rig(
        lab, *parameters(given), *LENIENT, *QUICK, "-p", "pose_timeout:=0.5", command_type="plain_twist"
    )

    def now():  # at half the pace of ours, so that even lenient timeouts would run out
        return header(0.5 * time.monotonic())

    def link(parent, child, x, y, yaw):
        message = TransformStamped(header=Header(stamp=now().stamp, frame_id=parent), child_frame_id=child)
        fill(message.transform.translation, message.transform.rotation, sample(x, y, yaw))
        return message

    def moving():
        x, y, yaw = rig.mocap.true_pose()
        lidar = x - 1 + 0.2 * math.cos(yaw), y + 0.2 * math.sin(yaw), yaw
        return TFMessage(transforms=[link("odom", "lidar", *lidar), link("map", "world", 0, -1.9, 0.5)])

    kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    static = TFMessage(transforms=[link("map", "odom", 1, 0, 0), link("lidar", "base_link", -0.2, 0, 0)])
    lab.node.create_publisher(TFMessage, "/tf_static", kept).publish(static)
    repeat(lab, Clock, "/clock", lambda: Clock(clock=now().stamp))
    repeat(lab, TFMessage, "/tf", moving, 100)
    rig.drive()
    assert lab.state(ON_BOARD) == "ready" and isinstance(rig.commands[-1], Twist)
    seen, track = axles(lab), rig.mocap.track
    assert seen["world"] == pytest.approx((0, -1.9, 0.5))
    assert math.dist(seen["ego"][:2], track.position(track.project(seen["ego"]))) < 0.01


@needs_generated
def test_a_rehearsal_can_stand_in_for_tf(lab):
    from tf2_msgs.msg import TFMessage

    lab.start(
        "rehearsal", *SOWL, "rehearse", "--ros-args", "-p", "pose_type:=tf", "-p", "cars.ego.frame:=base_link"
    )
    heard = lab.listen(TFMessage, "/tf", 100)  # reliable, as tf2's listener is
    lab.wait(lambda: len({each.transforms[0].child_frame_id for each in heard}) == 2, "both cars")
    link = next(each.transforms[0] for each in heard if each.transforms[0].child_frame_id == "base_link")
    at = link.transform.translation
    assert link.header.frame_id == "map" and (at.x, at.y) == pytest.approx((3.0, 0.0), abs=0.01)


def test_a_crawler_of_ros_packages_finds_none_of_the_tests_stand_ins():
    """colcon, rosdep and catkin_pkg all go by the same marker file."""
    assert len(list(ROOT.glob("tests/ros/messages/*/package.xml"))) == 2
    assert find_package_paths(ROOT / "tests") == []
