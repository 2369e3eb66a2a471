"""Speed and steering as ROS messages, in both directions."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from sowl_lib.ros_io.availability import require_ros
from sowl_lib.ros_io.messages import NEWEST, capture_clock, header
from sowl_lib.ros_io.session import Session
from sowl_lib.ros_io.twist import from_twist, to_twist


class CommandPublisher:
    """For the node's own car."""

    def __init__(self, session: Session) -> None:
        self._session, self._type = session, _command_type(session)
        topic = session.parameters.command_topic(session.parameters.car)
        self._publisher = session.node.create_publisher(self._type, topic, QoSProfile(depth=1))

    def publish(self, speed: float, steering: float, wheelbase: float) -> None:
        message = self._type()
        if self._type is not Twist:
            message.header = header(self._session, self._session.parameters.car)
        if twist := _twist(message):
            twist.linear.x, twist.angular.z = to_twist(float(speed), float(steering), wheelbase)
        else:
            message.drive.speed, message.drive.steering_angle = float(speed), float(steering)
        self._publisher.publish(message)

    def flush(self) -> None:
        """Give the last command time to leave before the process ends."""
        self._publisher.wait_for_all_acked(Duration(seconds=0.5))
        time.sleep(0.05)  # best-effort subscribers acknowledge nothing


def subscribe_commands(
    session: Session, car: str, wheelbase: float, on_command: Callable[[float, float, float], None]
) -> None:
    """Call `on_command(speed, steering, time)`, with the time it was sent on our monotonic clock."""
    sent = capture_clock(session, trust_stamps=False)

    def receive(message: Any, info: Mapping[str, Any]) -> None:
        if twist := _twist(message):
            speed, steering = from_twist(twist.linear.x, twist.angular.z, wheelbase)
        else:
            speed, steering = message.drive.speed, message.drive.steering_angle
        on_command(speed, steering, sent(message, info))

    topic = session.parameters.command_topic(car)
    session.node.create_subscription(_command_type(session), topic, receive, NEWEST)


def _twist(message: Any) -> Twist | None:
    return message if isinstance(message, Twist) else getattr(message, "twist", None)


def _command_type(session: Session) -> Any:
    if session.parameters.command_type != "ackermann":
        return TwistStamped if session.parameters.command_type == "twist" else Twist
    remedy = "run `sudo apt install ros-jazzy-ackermann-msgs`, or set the parameter command_type to twist"
    return require_ros("ackermann_msgs.msg", remedy).AckermannDriveStamped
