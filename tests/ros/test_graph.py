"""Namespaces, remapping and parameters, as a ROS user gives them."""

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, TwistStamped
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool

from sowl_lib import load_record
from tests.jetracer.car import RELEASED
from tests.ros.lab import COMMAND_TYPE, EGO, LENIENT, QUICK, SOWL, WORLD, parameters

TWIST = ["--ros-args", "-p", "command_type:=twist"]


def test_a_node_follows_its_namespace_name_and_remappings(lab):
    rules = ["__ns:=/lab/blue", "__node:=pilot", "pose:=/vicon/blue", "/world/pose:=/vicon/red", "arm:=~/go"]
    remaps = [word for rule in rules for word in ("-r", rule)]
    lab.start("ego", EGO, *TWIST, *QUICK, *remaps, "-p", "pose_timeout:=2")
    lab.wait_for_state("/lab/blue/pilot", "none has arrived on /vicon/blue as PoseStamped")

    def graph():
        listeners = lab.node.get_subscriber_names_and_types_by_node("pilot", "/lab/blue")
        talkers = lab.node.get_publisher_names_and_types_by_node("pilot", "/lab/blue")
        return {name for name, _ in (*listeners, *talkers)}

    refusal = lab.call(SetBool, "/lab/blue/pilot/go", data=True)
    assert not refusal.success and "/vicon/blue" in refusal.message
    expected = {"/vicon/blue", "/vicon/red", "/lab/blue/cmd_vel", "/lab/blue/plan", "/emergency_stop"}
    lab.wait(lambda: ("pilot", "/lab/blue") in lab.node.get_node_names_and_namespaces(), "the node")
    lab.wait(lambda: graph() >= expected, expected)

    values = lab.call(
        GetParameters, "/lab/blue/pilot/get_parameters", names=["scenario", "pose_timeout"]
    ).values
    assert [values[0].string_value, values[1].integer_value] == ["arena", 2]
    change = Parameter("scenario", value="lemniscate").to_parameter_msg()
    (result,) = lab.call(SetParameters, "/lab/blue/pilot/set_parameters", parameters=[change]).results
    assert not result.successful and "restart" in result.reason


def test_no_car_moves_before_all_are_armed_and_the_run_ends_at_its_last_step(lab):
    """With the first release's file, a second world car, and a first one that nobody drives."""
    given = {"command_type": COMMAND_TYPE, "settings.cars.red.ahead": 6.0, "settings.steps": 40}
    given |= {"cars.world.external": "true", "pose_type": "transform_stamped", "up_axis": "y"}
    arguments = ["--ros-args", "--params-file", RELEASED / "lab.yaml", *LENIENT, *QUICK, *parameters(given)]
    lab.start("rehearsal", *SOWL, "rehearse", *arguments)
    lab.start("red", WORLD, *arguments, "-p", "car:=red")
    ego = lab.start("ego", EGO, *arguments)
    red_poses = lab.listen(TransformStamped, "/red/transform")
    lab.wait(lambda: lab.node.count_publishers("/vicon/world/world") and red_poses, "the file's topic")
    lab.wait_for_state("/ego/controller", "ready to arm")
    lab.wait_for_state("/red/controller", "ready to arm")
    lab.wait(lambda: lab.call(SetBool, "/red/arm", data=True).success, "red to arm")
    lab.wait_for_state("/red/controller", "armed, waiting for ego")
    lab.spin(1.0)
    first, last = (red_poses[at].transform.translation for at in (0, -1))
    assert abs(first.x - last.x) + abs(first.z - last.z) < 0.08 and last.y == pytest.approx(0.1)
    assert lab.interrupt(ego) == 0
    lab.wait_for_state("/red/controller", "stopped (car ego has stopped driving)")

    ego = lab.start("ego", EGO, *arguments)
    lab.arm("/red", "/ego")
    assert lab.exit_code(ego) == 0
    record = load_record(lab.records()[0])
    world, red = np.nanmax(record.arc[:, 1:], axis=0) - np.nanmin(record.arc[:, 1:], axis=0)
    assert len(record.time) == 40 and 0.5 < record.commands[:, 0].max() <= 1.2
    assert world < 0.1 and red > 0.4


def test_a_rehearsal_reports_two_world_cars_that_touch(lab):
    """On the topics of the first release's file for ChoiRbot, whose twists are stamped."""
    arguments = ["--params-file", RELEASED / "choirbot.yaml", "-p", "settings.cars.red.ahead:=2.8"]
    rehearsal = lab.start("rehearsal", *SOWL, "rehearse", "--ros-args", *arguments)
    lab.wait_for_state("/rehearsal", "standing in")
    assert "collided" not in lab.state("/rehearsal")
    world, command = lab.node.create_publisher(TwistStamped, "/agent_1/cmd_vel", 1), TwistStamped()
    command.twist.linear.x = 1.0
    lab.node.create_timer(0.05, lambda: world.publish(command))
    lab.wait_for_state("/rehearsal", "the cars collided")
    assert lab.interrupt(rehearsal) == 0 and "COLLISION between world cars;" in rehearsal.output()


def test_a_bad_argument_ends_in_a_line_that_names_it(lab):
    mistakes = {
        "unknown ROS parameter 'pose_scal'": [EGO, *TWIST, "-p", "pose_scal:=0.001"],
        "this script drives world": [WORLD, *TWIST, "-p", "car:=red"],
        "no spaces": [WORLD, *TWIST, "-p", "cars.world.pose_topic:=no spaces"],
        "missing.yaml": [EGO, *TWIST, "--params-file", "missing.yaml"],
        "keep one": [*SOWL, "rehearse", "lemniscate", *TWIST, "-p", "scenario:=arena"],
    }
    processes = {message: lab.start("bad", *command) for message, command in mistakes.items()}
    for message, process in processes.items():
        assert lab.exit_code(process) == 2, lab.logs()
        text = process.log.read_text()
        assert message in text.splitlines()[-1] and "Traceback" not in text
