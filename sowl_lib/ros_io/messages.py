"""Poses, commands and the emergency stop as ROS messages, in both directions.

Every number goes through float(): rclpy sends an int or a float32 in a float64 field as garbage.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool, Empty, Header

from sowl_lib.ros_io.availability import require_ros
from sowl_lib.ros_io.session import Session
from sowl_lib.ros_io.stamps import StampClock
from sowl_lib.ros_io.tracking import PoseTracker

EMERGENCY_STOP, RESET = "/emergency_stop", "/reset_emergency_stop"
POSE_TYPES = {"pose_stamped": PoseStamped, "odometry": Odometry}
# A best-effort subscriber matches every publisher, and a reliable publisher every subscriber.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=10)


def header(session: Session, frame: str | None = None) -> Header:
    stamp = session.node.get_clock().now().to_msg()
    return Header(stamp=stamp, frame_id=frame or session.parameters.frame_id)


def point(x: float, y: float, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))


def pose_message(x: float, y: float, yaw: float = 0.0, z: float = 0.0) -> Pose:
    return Pose(position=point(x, y, z), orientation=Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2)))


def track_car(session: Session, car: str, reach: float = 100.0) -> PoseTracker:
    """Subscribe to a car's poses."""
    given = session.parameters
    tracker = PoseTracker(given.pose_scale, given.marker_offset(car), given.pose_timeout, reach)

    def receive(message: Any) -> None:
        pose = message.pose.pose if isinstance(message, Odometry) else message.pose
        p, q = pose.position, pose.orientation
        tracker.update((p.x, p.y, p.z), (q.x, q.y, q.z, q.w), _seconds(message.header), time.monotonic())

    topic = session.node.create_subscription(
        POSE_TYPES[given.pose_type], given.pose_topic(car), receive, NEWEST
    )
    tracker.problem = f"none has arrived on {topic.topic_name} as {topic.msg_type.__name__}"
    return tracker


def pose_publisher(session: Session, car: str) -> Callable[[Header, Sequence[float], float], None]:
    """A function that publishes a header, a car's marker pose and its height (m) as motion capture would."""
    given = session.parameters
    publisher = session.node.create_publisher(POSE_TYPES[given.pose_type], given.pose_topic(car), NEWEST)

    def publish(captured: Header, marker: Sequence[float], height: float) -> None:
        scale = given.pose_scale
        pose = pose_message(marker[0] / scale, marker[1] / scale, marker[2], height / scale)
        if given.pose_type == "odometry":
            message = Odometry(header=captured, child_frame_id=car)
            message.pose.pose = pose
        else:
            message = PoseStamped(header=captured, pose=pose)
        publisher.publish(message)

    return publish


class CommandPublisher:
    """Speed and steering for the node's own car. A twist carries the bicycle model's yaw rate."""

    def __init__(self, session: Session, wheelbase: float) -> None:
        self._session, self._wheelbase = session, wheelbase
        self._type = _command_type(session)
        topic = session.parameters.command_topic(session.parameters.car)
        self._publisher = session.node.create_publisher(self._type, topic, QoSProfile(depth=1))

    def publish(self, speed: float, steering: float) -> None:
        message = self._type(header=header(self._session, self._session.parameters.car))
        if self._type is TwistStamped:
            message.twist.linear.x = float(speed)
            message.twist.angular.z = float(speed * math.tan(steering) / self._wheelbase)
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
    clock = StampClock()

    def receive(message: Any) -> None:
        if isinstance(message, TwistStamped):
            speed, yaw_rate = message.twist.linear.x, message.twist.angular.z
            steering = math.atan(wheelbase * yaw_rate / speed) if speed else 0.0
        else:
            speed, steering = message.drive.speed, message.drive.steering_angle
        on_command(speed, steering, clock.local_time(_seconds(message.header), time.monotonic()))

    session.node.create_subscription(
        _command_type(session), session.parameters.command_topic(car), receive, NEWEST
    )


def subscribe_emergency_stop(
    session: Session, on_stop: Callable[[], None], on_reset: Callable[[], None]
) -> None:
    """`true` stops. `false` is ignored: letting go of a button must not start a car."""
    # First and of depth 1, so that a stop wins over the resets that wait beside it.
    session.node.create_subscription(Empty, RESET, lambda _: on_reset(), QoSProfile(depth=1))
    for qos in (RELIABLE, NEWEST):  # retried over bad WiFi, and heard from a best-effort button too
        session.node.create_subscription(Bool, EMERGENCY_STOP, lambda m: on_stop() if m.data else None, qos)


def _command_type(session: Session) -> Any:
    if session.parameters.command_type == "twist":
        return TwistStamped
    remedy = "run `sudo apt install ros-jazzy-ackermann-msgs`, or set the parameter command_type to twist"
    return require_ros("ackermann_msgs.msg", remedy).AckermannDriveStamped


def _seconds(header: Header) -> float:
    return header.stamp.sec + 1e-9 * header.stamp.nanosec
