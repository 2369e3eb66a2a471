"""Poses from ROS bags, through `rosbags`, with no ROS installed."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.limits import MAX_ROWS
from sowl_lib.logs.axes import checked_up, floor_yaw, on_floor, quaternion_matrices
from sowl_lib.logs.poses import LogOptions, PoseLog, choose
from sowl_lib.logs.times import sound_times

_ROS2_SUFFIXES = (".mcap", ".db3")
_POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TransformStamped",
    "geometry_msgs/msg/Pose",
    "geometry_msgs/msg/Pose2D",
)
_TF_TYPE = "tf2_msgs/msg/TFMessage"
_RVIZ_TOPICS = ("/initialpose", "/goal_pose", "/move_base_simple/goal")  # mouse clicks, not cars


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return (path / "metadata.yaml").exists() or bool(_storage_files(path))
    suffixes = (*_ROS2_SUFFIXES, ".bag")
    return path.is_file() and (path.suffix.lower() in suffixes or _stands_for_its_folder(path))


def read_bag(path: Path, options: LogOptions) -> PoseLog:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError as error:
        raise SowlError("reading a ROS bag needs the extra 'bags': pip install rosbags") from error

    path = path.parent if _stands_for_its_folder(path) else path
    # A recorder that was killed leaves its files but no metadata.yaml.
    paths = _storage_files(path) if path.is_dir() and not (path / "metadata.yaml").exists() else [path]
    try:
        # Bags from before ROS 2 Iron hold no message definitions.
        with AnyReader(paths, default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            topic = _choose_topic(reader.topics, options.topic, options.car)
            frames = defaultdict(list)
            for frame, row in _rows(reader, topic):
                frames[frame].append(row)
    except (SowlError, MemoryError):
        raise
    except Exception as error:  # SQLite, the decompressors and the decoders each fail in their own way
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise SowlError(
            f"the bag is damaged or cut short ({reason}); "
            "copy it again, or try `mcap recover` or `ros2 bag reindex`."
        ) from error
    if not frames:
        raise SowlError(f"the topic {topic} holds no message.")
    rows = np.array(frames[""] if "" in frames else frames[choose(frames, options.car, "frame", "--car")])

    notes = [] if options.topic else [f"Topic {topic}."]
    received, time = rows[:, 0], rows[:, 1]
    if len(np.unique(time)) <= 1 + len(rows) / 10:
        time = received
        notes.append("The messages carry no usable stamps, so the times of recording are used.")
    time = sound_times(time, received, "the bag's", notes)
    position = rows[:, 2:5] * (0.001 if options.millimetres else 1.0)
    up = checked_up(position, options.up)
    yaw = floor_yaw(quaternion_matrices(rows[:, 5:]), up)
    return PoseLog(time, np.column_stack([on_floor(position, up), yaw]), notes)


def _stands_for_its_folder(file: Path) -> bool:
    """Only the metadata says how a bag is compressed. One part of a split bag stands for itself."""
    metadata = file.parent / "metadata.yaml"
    if not file.is_file() or not metadata.is_file():
        return False
    is_whole = file.suffix == ".zstd" or _storage_files(file.parent) == [file]
    return file == metadata or (is_whole and file.name.encode() in metadata.read_bytes())


def _storage_files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.suffix in _ROS2_SUFFIXES)


def _choose_topic(topics: dict[str, Any], wanted: str | None, car: str | None) -> str:
    poses = [name for name, info in topics.items() if info.msgtype in _POSE_TYPES and info.msgcount]
    transforms = [name for name, info in topics.items() if info.msgtype == _TF_TYPE and info.msgcount]
    if not poses + transforms:
        found = ", ".join(f"{name} ({info.msgtype})" for name, info in list(topics.items())[:10])
        raise SowlError(f"no PoseStamped, Odometry or tf messages in the bag; it has {found or 'no topic'}.")
    if car is not None and not transforms:
        raise SowlError(
            f"--car names a tf frame, but the bag has no tf; use --topic: {', '.join(poses[:20])}."
        )
    if wanted is None:
        cars = [name for name in poses if name not in _RVIZ_TOPICS and car is None]
        names = cars or [name for name in transforms if not name.endswith("_static")] or poses + transforms
    else:
        names = poses + transforms
        wanted = next((name for name in names if name.lstrip("/") == wanted.lstrip("/")), wanted)
    topic = choose(names, wanted, "pose topic", "--topic")
    if car is not None and topic in poses:
        raise SowlError(f"--car names a tf frame, but {topic} holds one car's poses; leave out --car.")
    if topics[topic].msgcount > MAX_ROWS:
        raise SowlError(f"{topic} has more than the limit of {MAX_ROWS:,} messages; split the bag.")
    return topic


def _rows(reader: Any, topic: str) -> Iterator[tuple[str, tuple[float, ...]]]:
    """The tf frame ("" for other types), and: time received, time stamped, position, quaternion."""
    for connection, received, data in reader.messages(connections=reader.topics[topic].connections):
        message = reader.deserialize(data, connection.msgtype)
        is_tf = connection.msgtype == _TF_TYPE
        for each in message.transforms if is_tf else [message]:
            stamp = each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec if hasattr(each, "header") else 0
            yield each.child_frame_id if is_tf else "", (1e-9 * received, stamp, *_pose(each))


def _pose(message: Any) -> tuple[float, ...]:
    while hasattr(message, "pose"):
        message = message.pose
    if hasattr(message, "theta"):
        return message.x, message.y, 0.0, 0.0, 0.0, np.sin(message.theta / 2), np.cos(message.theta / 2)
    if hasattr(message, "transform"):
        p, q = message.transform.translation, message.transform.rotation
    else:
        p, q = message.position, message.orientation
    return p.x, p.y, p.z, q.x, q.y, q.z, q.w
