"""The chain from motion capture to pulses: ego.py, the on-board node, and a fake PCA9685.

Motion capture is scripted, so that it can go wrong: the ego goes round the track, and the world car stands
beside it.
"""

import math
import time

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Joy
from std_msgs.msg import Bool, Empty
from std_srvs.srv import SetBool

from sowl_lib import load_track
from tests.jetracer.car import CALIBRATION, NEUTRAL, ROOT, THROTTLE
from tests.jetracer.fake_chip import FakeChip
from tests.ros.lab import COMMAND_TYPE, HAS_ACKERMANN, header, parameters

if HAS_ACKERMANN:
    from ackermann_msgs.msg import AckermannDriveStamped

CONTROLLER, ON_BOARD = "/ego/controller", "/ego/jetracer"
SPEED = 1.0  # m/s
LAB = parameters({"cars.world.external": "true", "deadman_button": 1})


def sample(x, y, yaw):
    """Position and quaternion."""
    return x, y, 0.1, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def fill(p, q, values):
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = map(float, values)


class MotionCapture:
    """`spoil[car]` turns the car's true (x, y, yaw) into the sample to publish, or into None.

    The ego's stamps are on this machine's clock, `delay` seconds back. The world car's are on another.
    """

    def __init__(self, lab):
        self.spoil, self.now = {}, time.monotonic()  # the time of the latest sample
        self.track, self.delay = load_track("arena"), 0.0
        self._publishers = {
            car: lab.node.create_publisher(PoseStamped, f"/{car}/pose", qos_profile_sensor_data)
            for car in ("ego", "world")
        }
        lab.node.create_timer(0.01, self._publish)

    def true_pose(self):
        return self.track.pose(SPEED * self.now % self.track.length).tolist()

    def _publish(self):
        self.now = time.monotonic()
        for car, pose in (("ego", self.true_pose()), ("world", (0.0, -1.9, 0.0))):
            if (values := self.spoil.get(car, sample)(*pose)) is not None:
                message = PoseStamped(header=header(time.time() - self.delay if car == "ego" else self.now))
                fill(message.pose.position, message.pose.orientation, values)
                self._publishers[car].publish(message)


class Rig:
    def __init__(self, lab, *ros_arguments, command_type=COMMAND_TYPE, calibration=CALIBRATION):
        self.lab, self.chip, self.mocap = lab, FakeChip(lab.folder), MotionCapture(lab)
        self.controller = self.watchdog = self.twin = None
        self._calibration = calibration
        self.arguments = ["--ros-args", "-p", f"command_type:={command_type}", *LAB, *ros_arguments]
        twist = {"twist": TwistStamped, "plain_twist": Twist}.get(command_type)
        self.command = (twist, "/ego/cmd_vel") if twist else (AckermannDriveStamped, "/ego/drive")
        self.buttons, joystick = [0, 1], lab.node.create_publisher(Joy, "/joy", 10)
        lab.node.create_timer(0.05, lambda: self.buttons and joystick.publish(Joy(buttons=self.buttons)))
        self.commands = lab.listen(*self.command, 100)
        self.stop_button = lab.node.create_publisher(Bool, "/emergency_stop", 10)
        self.reset_button = lab.node.create_publisher(Empty, "/reset_emergency_stop", 10)

    @property
    def node(self):
        """The on-board node's process."""
        return self.watchdog.children()[0]

    def start_on_board(self):
        self.lab.reports.pop(ON_BOARD, None)
        self.watchdog = self.start_car(self.lab.folder)

    def start_car(self, folder):
        """The on-board part, on the chip in `folder`, and with no name given."""
        return self.lab.start(
            "jetracer", "-m", "tests.jetracer.fake_chip", folder, "run", self._calibration, *self.arguments
        )

    def start_controller(self):
        self.lab.reports.pop(CONTROLLER, None)
        self.controller = self.lab.start("ego", ROOT / "tests/ros/breakable_ego.py", *self.arguments)

    def undo(self):
        """End any fault."""
        moved = "world" in self.mocap.spoil
        self.mocap.spoil.clear()
        if moved:  # its jump back is believed after two pose timeouts, which the tests stretch to 1 s
            self.lab.spin(2.2)
        self.mocap.delay, self.buttons = 0.0, [0, 1]
        for flag in ("slow", "fail"):
            (self.lab.folder / flag).unlink(missing_ok=True)
        if self.twin:
            self.lab.interrupt(self.twin)
            self.twin = None

    def get_ready(self):
        """Undo any fault, start whatever has ended, and wait until the car can be armed."""
        lab = self.lab
        self.undo()
        if self.watchdog is None or self.watchdog.poll() is not None:
            self.start_on_board()
        if self.controller is None or self.controller.poll() is not None:
            self.start_controller()
        if lab.state(CONTROLLER) == "driving":
            self.disarm()
        lab.reports.clear()

        def ready():
            if "latched" in lab.state(CONTROLLER) or lab.value(ON_BOARD, "latched") == "true":
                self.reset_button.publish(Empty())
                lab.spin(0.3)
            return "ready to arm" in lab.state(CONTROLLER) and lab.state(ON_BOARD) == "ready"

        lab.wait(ready, "the controller and the car to be ready")

    def drive(self):
        def drives():  # again, if a stall of this machine stops it at once
            self.get_ready()
            self.arm()
            self.lab.wait(lambda: self.has_throttle() or self.lab.state(CONTROLLER) != "driving", "throttle")
            return self.lab.state(CONTROLLER) == "driving"

        self.lab.wait(drives, "the car to drive")

    def arm(self):
        self.lab.arm("/ego")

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
