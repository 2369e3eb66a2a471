"""Real MCAP and SQLite bags, written by `rosbags`."""

import sys

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from sowl_lib import SowlError
from sowl_lib.logs import LogOptions, load_log
from tests.readers.samples import EPOCH, assert_is_drive, drive

STORE = get_typestore(Stores.ROS2_JAZZY)
TRUTH = drive(60)
STORAGE = pytest.mark.parametrize(
    "storage", [StoragePlugin.MCAP, StoragePlugin.SQLITE3], ids=lambda s: s.name
)


def make(name, *fields):
    package, _, kind = name.rpartition("/")
    return STORE.types[f"{package or 'geometry_msgs'}/msg/{kind}"](*fields)


def message(kind, stamp, x, y, yaw):
    header = make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(stamp, 10**9)), "map")
    rotation = make("Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))
    pose, still = make("Pose", make("Point", x, y, 0.05), rotation), make("Vector3", 0.0, 0.0, 0.0)
    uncertain = make("PoseWithCovariance", pose, np.zeros(36))
    twist = make("TwistWithCovariance", make("Twist", still, still), np.zeros(36))
    frames = [
        make("TransformStamped", header, name, make("Transform", make("Vector3", x + dx, y, 0.0), rotation))
        for name, dx in (("car", 0), ("other", 1))
    ]
    return {
        "PoseStamped": make("PoseStamped", header, pose),
        "PoseWithCovarianceStamped": make("PoseWithCovarianceStamped", header, uncertain),
        "Odometry": make("nav_msgs/Odometry", header, "base_link", uncertain, twist),
        "TransformStamped": frames[0],
        "tf": make("tf2_msgs/TFMessage", frames),
        "Pose": pose,
        "Pose2D": make("Pose2D", x, y, yaw),
        "Twist": twist.twist,
    }[kind]


def write_bag(folder, topics, storage=StoragePlugin.MCAP, jitter=0, stamped=True, compression=None, size=1):
    """Every topic carries TRUTH. Messages are received up to `jitter` ns after their stamps."""
    writer = Writer(folder / "bag", version=8, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        for topic, kind in topics.items():
            name = message(kind, 0, 0, 0, 0).__msgtype__
            connection = writer.add_connection(topic, name, typestore=STORE)
            for row, (time, x, y, yaw) in enumerate(zip(*TRUTH, strict=True)):
                stamp = EPOCH * 10**9 + round(time * 1e9)
                data = STORE.serialize_cdr(message(kind, stamp * stamped, size * x, size * y, yaw), name)
                writer.write(connection, stamp + row % 2 * jitter, data)
    return folder / "bag"


def storage_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")


@STORAGE
@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped", "Odometry", "TransformStamped"])
def test_poses_are_timed_by_their_stamps(tmp_path, storage, kind):
    bag = write_bag(tmp_path, {"/cmd": "Twist", "/car": kind, "/goal_pose": "PoseStamped"}, storage, 10**7)
    assert_is_drive(load_log(bag), TRUTH)


@pytest.mark.parametrize("kind", ["Pose", "Pose2D", "PoseStamped"])
def test_without_stamps_the_times_of_recording_serve(tmp_path, kind):
    log = load_log(write_bag(tmp_path, {"/car": kind}, stamped=False))
    assert_is_drive(log, TRUTH)
    assert "no usable stamps" in log.notes[-1]


@STORAGE
def test_a_bag_opens_by_any_of_its_files_and_without_its_metadata(tmp_path, storage):
    bag = write_bag(tmp_path, {"/car": "PoseStamped"}, storage)
    assert_is_drive(load_log(bag / "metadata.yaml"), TRUTH)
    assert_is_drive(load_log(storage_file(bag)), TRUTH)
    (bag / "metadata.yaml").unlink()
    assert_is_drive(load_log(bag), TRUTH)


@STORAGE
@pytest.mark.parametrize("compression", [CompressionMode.FILE, CompressionMode.MESSAGE], ids=lambda c: c.name)
def test_compressed_bags(tmp_path, storage, compression):
    bag = write_bag(tmp_path, {"/car": "PoseStamped"}, storage, compression=compression)
    assert_is_drive(load_log(bag), TRUTH)
    assert_is_drive(load_log(storage_file(bag)), TRUTH)


def test_one_of_several_topics_or_frames_must_be_chosen(tmp_path):
    bag = write_bag(tmp_path, {"/a": "PoseStamped", "/b": "Odometry", "/tf": "tf"})
    with pytest.raises(SowlError, match="--topic: '/a', '/b'"):
        load_log(bag)
    with pytest.raises(SowlError, match="--car: 'car', 'other'"):
        load_log(bag, LogOptions(topic="/tf"))
    assert_is_drive(load_log(bag, LogOptions(topic="b")), TRUTH)
    assert_is_drive(load_log(bag, LogOptions(car="car")), TRUTH)
    with pytest.raises(SowlError, match="leave out --car"):
        load_log(bag, LogOptions(topic="/a", car="other"))


def test_millimetres(tmp_path):
    bag = write_bag(tmp_path, {"/car": "PoseStamped"}, size=1000)
    with pytest.raises(SowlError, match="--millimetres"):
        load_log(bag)
    assert_is_drive(load_log(bag, LogOptions(millimetres=True)), TRUTH)


def test_a_bag_without_poses_lists_what_it_has(tmp_path):
    with pytest.raises(SowlError, match=r"it has /cmd \(geometry_msgs/msg/Twist\)"):
        load_log(write_bag(tmp_path, {"/cmd": "Twist"}))


@STORAGE
@pytest.mark.parametrize("share", [0.0, 0.5, 0.9])
def test_a_truncated_bag_is_refused(tmp_path, storage, share):
    bag = write_bag(tmp_path, {"/car": "PoseStamped"}, storage)
    data = storage_file(bag).read_bytes()
    storage_file(bag).write_bytes(data[: int(share * len(data))])
    with pytest.raises(SowlError, match="damaged or cut short"):
        load_log(bag)


def test_a_missing_bag_extra_is_named(tmp_path, monkeypatch):
    bag = write_bag(tmp_path, {"/car": "PoseStamped"})
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    with pytest.raises(SowlError, match="pip install rosbags"):
        load_log(bag)
