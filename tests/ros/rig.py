"""The chain from motion capture to pulses: ego.py, the on-board node, and a fake PCA9685.

Motion capture is scripted, so that it can go wrong: the ego goes round the track, and the world car stands
beside it.
"""

import math
import time

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Bool, Empty
from std_srvs.srv import SetBool

from sowl_lib import load_track
from tests.jetracer.car import CALIBRATION, NEUTRAL, ROOT, THROTTLE
from tests.jetracer.fake_chip import FakeChip
from tests.ros.lab import COMMAND_TYPE, HAS_ACKERMANN, header

if HAS_ACKERMANN:
    from ackermann_msgs.msg import AckermannDriveStamped

CONTROLLER, ON_BOARD = "/ego/controller", "/ego/jetracer"
SPEED = 1.0  # m/s


def sample(x, y, yaw):
    """Position and quaternion."""
    return x, y, 0.1, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


class MotionCapture:
    """`spoil[car]` turns the car's true (x, y, yaw) into the sample to publish, or into None."""

    def __init__(self, lab):
        self.spoil, self.now = {}, time.monotonic()  # the time of the latest sample
        self._track = load_track("arena")
        self._publishers = {
            car: lab.node.create_publisher(PoseStamped, f"/{car}/pose", qos_profile_sensor_data)
            for car in ("ego", "world")
        }
        lab.node.create_timer(0.01, self._publish)

    def true_pose(self):
        return self._track.pose(SPEED * self.now % self._track.length).tolist()

    def _publish(self):
        self.now = time.monotonic()
        for car, pose in (("ego", self.true_pose()), ("world", (0.0, -1.9, 0.0))):
            if (values := self.spoil.get(car, sample)(*pose)) is not None:
                message = PoseStamped(header=header(self.now))
                p, q = message.pose.position, message.pose.orientation
                p.x, p.y, p.z, q.x, q.y, q.z, q.w = map(float, values)
                self._publishers[car].publish(message)


class Rig:
    def __init__(self, lab, *ros_arguments, command_type=COMMAND_TYPE):
        self.lab, self.chip, self.mocap = lab, FakeChip(lab.folder), MotionCapture(lab)
        self.controller = self.watchdog = None
        self._arguments = ["--ros-args", "-p", f"command_type:={command_type}", *ros_arguments]
        twist = command_type == "twist"
        self.command = (TwistStamped, "/ego/cmd_vel") if twist else (AckermannDriveStamped, "/ego/drive")
        self.commands = lab.listen(*self.command, 100)
        self.stop_button = lab.node.create_publisher(Bool, "/emergency_stop", 10)
        self.reset_button = lab.node.create_publisher(Empty, "/reset_emergency_stop", 10)

    @property
    def node(self):
        """The on-board node's process."""
        return self.watchdog.children()[0]

    def start_on_board(self):
        self.lab.reports.pop(ON_BOARD, None)
        on_fake_chip = ("-m", "tests.jetracer.fake_chip", self.lab.folder)
        self.watchdog = self.lab.start("jetracer", *on_fake_chip, "run", CALIBRATION, *self._arguments)

    def start_controller(self):
        self.lab.reports.pop(CONTROLLER, None)
        self.controller = self.lab.start("ego", ROOT / "tests/ros/breakable_ego.py", *self._arguments)

    def get_ready(self):
        """Undo any fault, start whatever has ended, and wait until the car can be armed."""
        lab = self.lab
        self.mocap.spoil.clear()
        if self.watchdog is None or self.watchdog.poll() is not None:
            self.start_on_board()
        if self.controller is None or self.controller.poll() is not None:
            self.start_controller()
        if lab.state(CONTROLLER) == "driving":
            self.disarm()
        lab.reports.clear()

        def ready():
            if "latched" in lab.state(CONTROLLER) or "emergency" in lab.state(ON_BOARD):
                self.reset_button.publish(Empty())
                lab.spin(0.3)
            return "ready to arm" in lab.state(CONTROLLER) and lab.state(ON_BOARD) == "ready"

        lab.wait(ready, "the controller and the car to be ready")

    def drive(self):
        self.get_ready()
        self.lab.arm("/ego")
        self.lab.wait(lambda: self.has_throttle() and self.lab.state(CONTROLLER) == "driving", "throttle")

    def disarm(self):
        self.lab.call(SetBool, "/ego/arm", data=False)

    def has_throttle(self):
        return self.chip.pulses().get(THROTTLE, 0) > NEUTRAL[THROTTLE] + 50

    def last_speed(self):
        message = self.commands[-1]
        return message.twist.linear.x if isinstance(message, TwistStamped) else message.drive.speed

    def stays_neutral(self, seconds=0.4):
        """Wait until the chip has sent nothing but neutral for this long. Returns since when it has."""

        def since():
            if self.chip.sends(NEUTRAL):
                changed = self.chip.history()[-1][0]
                self.lab.spin(changed + seconds - time.monotonic())
                return self.chip.history()[-1][0] == changed and self.chip.sends(NEUTRAL) and changed
            return None

        return self.lab.wait(since, "neutral")
