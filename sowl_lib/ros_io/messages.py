"""What all messages share: headers, quality of service, times of capture, and the two stop switches.

Every number goes through float(): rclpy sends an int or a float32 in a float64 field as garbage.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from geometry_msgs.msg import Point, Pose, Quaternion
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool, Empty, Header

from sowl_lib.ros_io.availability import require_ros
from sowl_lib.ros_io.session import Session
from sowl_lib.ros_io.stamps import CaptureClock

EMERGENCY_STOP, RESET = "/emergency_stop", "/reset_emergency_stop"
# A best-effort subscriber matches every publisher, and a reliable publisher every subscriber.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
SHARED = QoSProfile(depth=30, reliability=ReliabilityPolicy.BEST_EFFORT)  # for a topic of many publishers
RELIABLE = QoSProfile(depth=10)
KEPT = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # for those who join later


def header(session: Session, frame: str | None = None) -> Header:
    stamp = session.node.get_clock().now().to_msg()
    return Header(stamp=stamp, frame_id=frame or session.parameters.frame_id)


def point(x: float, y: float, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))


def pose_message(x: float, y: float, yaw: float = 0.0, z: float = 0.0) -> Pose:
    return Pose(position=point(x, y, z), orientation=Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2)))


def capture_clock(session: Session, trust_stamps: bool) -> Callable[[Any, Mapping[str, Any]], float]:
    """A function from one source's message, and what DDS says of it, to its time on our monotonic clock."""
    clock, ros_clock = CaptureClock(trust_stamps), session.node.get_clock()
    simulated = session.node.get_parameter("use_sim_time").value

    def captured(message: Any, info: Mapping[str, Any]) -> float:
        stamp = message.header.stamp if hasattr(message, "header") else None
        return clock.local_time(
            stamp.sec + 1e-9 * stamp.nanosec if stamp else 0.0,
            1e-9 * info["source_timestamp"],
            time.monotonic(),
            1e-9 * ros_clock.now().nanoseconds if simulated else None,
        )

    return captured


def arrival_time(info: Mapping[str, Any]) -> float:
    """When a message reached this process, on the monotonic clock, however long it has queued since."""
    queued = time.time() - 1e-9 * info["received_timestamp"] if info["received_timestamp"] else 0.0
    return time.monotonic() - max(queued, 0.0)


def subscribe_emergency_stop(
    session: Session, on_stop: Callable[[], None], on_reset: Callable[[], None]
) -> None:
    """`true` stops. `false` is ignored: letting go of a button must not start a car."""
    # First and of depth 1, so that a stop wins over the resets that wait beside it.
    session.node.create_subscription(Empty, RESET, lambda _: on_reset(), QoSProfile(depth=1))
    for qos in (RELIABLE, NEWEST):  # retried over bad WiFi, and heard from a best-effort button too
        session.node.create_subscription(Bool, EMERGENCY_STOP, lambda m: on_stop() if m.data else None, qos)


def subscribe_deadman(session: Session, on_buttons: Callable[[Sequence[int], float], None]) -> None:
    """Call `on_buttons(buttons, time)` for each message of the joystick, if the lab has a deadman."""
    given = session.parameters
    if given.deadman_button >= 0:
        joy = require_ros("sensor_msgs.msg", "run `sudo apt install ros-jazzy-sensor-msgs`").Joy
        session.node.create_subscription(
            joy,
            given.deadman_topic,
            lambda message, info: on_buttons(message.buttons, arrival_time(info)),
            SHARED,
        )
