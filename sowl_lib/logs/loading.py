"""Tell the kinds of log apart, and read one."""

from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.archive import RECORD_FILE, RECORD_KIND, RECORD_VERSION, read_archive
from sowl_lib.files.failures import reading
from sowl_lib.logs.bags import is_bag, read_bag
from sowl_lib.logs.cleaning import clean_log
from sowl_lib.logs.poses import LogOptions, PoseLog, choose
from sowl_lib.logs.text import read_text_log


def load_log(path: str | Path, options: LogOptions | None = None) -> PoseLog:
    """One car's poses from a table, a motion-capture export, a ROS bag or an episode record."""
    path, options = Path(path), options or LogOptions()
    # Overflow in a corrupt cell ends as a non-finite pose, which is dropped and counted.
    with reading(path), np.errstate(over="ignore", invalid="ignore"):
        return clean_log(_read(path, options), options.yaw_offset)


def _read(path: Path, options: LogOptions) -> PoseLog:
    is_record = path.suffix.lower() == ".npz" or (path / RECORD_FILE).exists()
    if options.rate is not None and (is_record or is_bag(path)):
        raise SowlError("a bag or a record holds its own times; leave out --rate.")
    if is_bag(path):
        return read_bag(path, options)
    if options.topic is not None and path.exists():
        raise SowlError("this is not a ROS bag, so it has no topics; leave out --topic.")
    if is_record:
        if options.up == "y":
            raise SowlError("a record's poses are on the floor already; leave out --up.")
        return _read_record(path, options.car)
    if path.is_dir():
        raise SowlError(f"the folder holds neither a ROS bag nor {RECORD_FILE}; name a log file in it.")
    return read_text_log(path, options)


def _read_record(path: Path, car: str | None) -> PoseLog:
    """The poses that the ego saw, at the times they were captured."""
    _, header, arrays = read_archive(
        path / RECORD_FILE if path.is_dir() else path, RECORD_KIND, RECORD_VERSION
    )
    try:
        if car == "ego":
            time, poses = arrays["time"], arrays["ego"]
        else:
            names = list(map(str, header["names"]))
            index = names.index(choose(names, car, "car", "--car"))
            time, poses = arrays["seen_time"][:, index], arrays["seen"][:, index]
        return PoseLog(time.astype(float).reshape(len(poses)), poses.astype(float).reshape(len(time), 3), [])
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise SowlError(f"the record is damaged ({error}); copy it or run the episode again") from error
