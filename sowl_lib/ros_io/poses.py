"""The cars' poses as ROS messages of each `pose_type`, in both directions."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from sowl_lib.ros_io.availability import require_ros
from sowl_lib.ros_io.frames import FrameTree, Transform, to_y_up
from sowl_lib.ros_io.messages import KEPT, NEWEST, RELIABLE, SHARED, capture_clock, pose_message
from sowl_lib.ros_io.session import Session
from sowl_lib.ros_io.tracking import PoseTracker

# TF carries one TransformStamped for each frame.
POSE_TYPES = {
    "pose_stamped": PoseStamped,
    "odometry": Odometry,
    "transform_stamped": TransformStamped,
    "tf": TransformStamped,
}


def track_cars(session: Session, cars: Sequence[str], reach: float = 100.0) -> dict[str, PoseTracker]:
    """Subscribe to the poses of these cars."""
    given = session.parameters
    trackers = {car: PoseTracker(given, car, reach) for car in cars}
    if given.pose_type == "tf":
        _listen_to_tf(session, trackers)
    else:
        for car, tracker in trackers.items():
            _listen(session, car, tracker)
    return trackers


def _listen(session: Session, car: str, tracker: PoseTracker) -> None:
    given = session.parameters
    captured = capture_clock(session, given.trust_stamps)

    def receive(message: Any, info: Mapping[str, Any]) -> None:
        tracker.update(*_read(message), captured(message, info), time.monotonic())

    kind = POSE_TYPES[given.pose_type]
    topic = session.node.create_subscription(kind, given.pose_topic(car), receive, NEWEST)
    tracker.problem = f"none has arrived on {topic.topic_name} as {kind.__name__}"


def _listen_to_tf(session: Session, trackers: Mapping[str, PoseTracker]) -> None:
    """A car has a new pose whenever the nearest moving frame above it has one."""
    given, tree = session.parameters, FrameTree()
    clocks = {car: capture_clock(session, given.trust_stamps) for car in trackers}

    def receive_static(message: Any) -> None:
        for link in message.transforms:
            tree.set(link.header.frame_id, link.child_frame_id, _read(link))

    def receive(message: Any, info: Mapping[str, Any]) -> None:
        now = time.monotonic()
        for link in message.transforms:
            tree.set(link.header.frame_id, link.child_frame_id, _read(link), now)
        for car, tracker in trackers.items():
            frame = given.frame(car)
            for link in (each for each in message.transforms if tree.moves(each.child_frame_id, frame)):
                try:
                    pose = tree.look_up(frame, given.frame_id, now)
                except LookupError as error:
                    tracker.problem = str(error)
                else:
                    tracker.update(*pose, clocks[car](link, info), time.monotonic())

    session.node.create_subscription(_tf_message(), "/tf_static", receive_static, KEPT)
    for topic in {given.pose_topic(car) for car in trackers}:
        session.node.create_subscription(_tf_message(), topic, receive, SHARED)
    for car, tracker in trackers.items():
        tracker.problem = f"none has arrived on {given.pose_topic(car)} for the frame {given.frame(car)}"


def pose_publisher(session: Session, car: str) -> Callable[[Header, Sequence[float], float], None]:
    """A function that publishes a header, a car's marker pose and its height (m) as motion capture would."""
    given = session.parameters
    kind, on_tf = POSE_TYPES[given.pose_type], given.pose_type == "tf"
    create = partial(session.node.create_publisher, topic=given.pose_topic(car))
    # TF's own listeners, RViz among them, match only a reliable publisher.
    publisher = create(_tf_message(), qos_profile=RELIABLE) if on_tf else create(kind, qos_profile=NEWEST)

    def publish(captured: Header, marker: Sequence[float], height: float) -> None:
        turn = pose_message(0.0, 0.0, marker[2]).orientation
        position: Sequence[float] = [float(part / given.pose_scale) for part in (*marker[:2], height)]
        quaternion: Sequence[float] = turn.x, turn.y, turn.z, turn.w
        if given.up_axis == "y":
            position, quaternion = to_y_up(position), to_y_up(quaternion)
        message = kind(header=captured)
        if kind is not PoseStamped:
            message.child_frame_id = given.frame(car)
        p, q = _parts(message)
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = *position, *quaternion
        publisher.publish(publisher.msg_type(transforms=[message]) if on_tf else message)

    return publish


def _parts(message: Any) -> tuple[Any, Any]:
    if isinstance(message, TransformStamped):
        return message.transform.translation, message.transform.rotation
    pose = message.pose.pose if isinstance(message, Odometry) else message.pose
    return pose.position, pose.orientation


def _read(message: Any) -> Transform:
    p, q = _parts(message)
    return (p.x, p.y, p.z), (q.x, q.y, q.z, q.w)


def _tf_message() -> Any:
    return require_ros("tf2_msgs.msg", "run `sudo apt install ros-jazzy-tf2-msgs`").TFMessage
