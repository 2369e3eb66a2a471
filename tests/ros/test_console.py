"""`sowl lab`, driven through a terminal."""

import math
import re

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import SetBool

from sowl_lib import load_record, summarize
from tests.jetracer.car import ROOT
from tests.ros.console import Console, ConsoleRig
from tests.ros.faults import CONSOLE_FAULTS, caused
from tests.ros.lab import COMMAND_TYPE, HAS_ACKERMANN, LENIENT, QUICK, Lab
from tests.ros.race import ATTEMPTS, Spectator, assert_among, assert_paced, stalled
from tests.ros.rig import CONTROLLER

LAB_FILE = ROOT / "deploy/lab.yaml"


def position(message):
    return message.pose.position.x, message.pose.position.y


def first_lap(lab):
    """As in the manual. Returns the record, or None if a stall of this machine stopped the cars."""
    console = Console(
        lab, LAB_FILE, "--rehearse", "--ros-args", "-p", f"command_type:={COMMAND_TYPE}", *LENIENT
    )
    console.wait_for("NOT READY")
    console.press("a")
    console.wait_for("No car was armed at your last try")
    console.wait_for("READY press a")
    for line in (
        r"ego pose \w+ \d+ Hz, \d+ ms old, 0.10 m high",
        "on board ok simulated",
        "place ok [0-9.]+ m along",
    ):
        console.wait_for(line)
    spectator, poses = Spectator(lab), lab.listen(PoseStamped, "/vicon/world/world")
    if HAS_ACKERMANN:
        from ackermann_msgs.msg import AckermannDriveStamped

        commands = lab.listen(AckermannDriveStamped, "/ego/drive")
    lab.wait(lambda: spectator.lead < 0 and poses, "the cars to be shown at their starts")
    console.arm()
    console.wait_for("controller ok driving, step")
    lab.wait(lambda: spectator.lead > 0.7 or "stopped" in lab.state(CONTROLLER), "an overtake")
    console.press(" ")
    for node in (CONTROLLER, "/world/controller"):
        lab.wait_for_state(node, "stopped")
    ending, folder = lab.state(CONTROLLER), console.wait_for(r"Saved (\S+): ")[1]
    record = load_record(lab.folder / folder / "episode.npz")
    if spectator.lead <= 0.7 and stalled(record, lab.logs()):
        return None
    assert re.search("the user disarmed it|world has stopped driving", ending), lab.logs()

    console.press("r")  # the simulated cars go back to their starts
    lab.wait(lambda: math.dist(position(poses[-1]), position(poses[0])) < 0.1, "the cars to be put back")
    console.press("q")
    assert lab.exit_code(console) == 0 and not console.survivors() and console.is_restored()
    assert f"Saved {folder}: 1 overtake, no co" in console.screen()
    if HAS_ACKERMANN:
        sent = np.array([(each.drive.speed, each.drive.steering_angle) for each in commands])
        assert_among(sent[sent[:, 0] > 0], record.commands)
        assert sent[-1, 0] == 0
    assert_paced([each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec for each in poses], 0.01)
    return record


def test_a_rehearsal_from_the_start_to_a_saved_overtake(tmp_path_factory):
    for _ in range(ATTEMPTS):
        with Lab(tmp_path_factory.mktemp("console")) as lab:
            if record := first_lap(lab):
                break
    summary = summarize(record)
    assert record.backend == "ros2" and record.scenario.vehicle.kind == "jetracer"
    assert summary["overtakes"] == 1 and not summary["contact"]
    assert np.ptp(record.arc[:, 1][np.isfinite(record.arc[:, 1])]) > 2.0  # it passed a car that drove


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("rig")) as lab:
        yield ConsoleRig(lab, *LENIENT, *QUICK)


def test_it_shows_the_real_node_and_lets_nobody_else_arm(rig):
    rig.get_ready()
    rig.controller.wait_for("on board ok ready")
    assert "REAL CARS" in rig.controller.screen()

    def taken_back():  # again, if the car's calibration arrives just then and disarms it first
        armed = rig.lab.call(SetBool, "/ego/arm", data=True).success
        rig.lab.spin(1.0)
        return armed and "the user disarmed it" in rig.lab.state(CONTROLLER)

    rig.lab.wait(taken_back, "the console to disarm the car")


@pytest.mark.parametrize(
    "fault", [each for each in CONSOLE_FAULTS if not each.bench_only], ids=lambda each: each.name
)
@pytest.mark.slow
def test_it_ends_at_neutral(rig, fault):
    rig.drive()
    records = len(rig.lab.records())
    with caused(fault, rig):
        rig.lab.wait_for_state(CONTROLLER, fault.reason)
        rig.stays_neutral()
    assert len(rig.lab.records()) == records + 1
    if fault.exit_code is not None:
        rig.lab.wait(lambda: not rig.controller.survivors(), "the controller to end")


def test_a_controller_that_cannot_start_ends_it_with_the_reason(lab):
    console = Console(
        lab, LAB_FILE, "--ros-args", "-p", "settings.dt:=0.2", "-p", "cars.world.external:=true"
    )
    assert lab.exit_code(console) == 2 and console.is_restored()
    assert "the controller of ego failed, so all cars were stopped: dt is 0.2 s" in console.screen()
