"""Tell the kinds of log apart, and read one."""

from pathlib import Path

import numpy as np

from sowl_lib.episodes import RECORD_FILE, load_record
from sowl_lib.errors import SowlError
from sowl_lib.files.memory import within_memory
from sowl_lib.logs.bags import is_bag, read_bag
from sowl_lib.logs.cleaning import clean_log
from sowl_lib.logs.poses import LogOptions, PoseLog, choose
from sowl_lib.logs.text import read_text_log


def load_log(path: str | Path, options: LogOptions | None = None) -> PoseLog:
    """One car's poses from a table, a motion-capture export, a ROS bag or an episode record."""
    path, options = Path(path), options or LogOptions()
    try:
        # Overflow in a corrupt cell ends as a non-finite pose, which is dropped and counted.
        with within_memory(path), np.errstate(over="ignore", invalid="ignore"):
            return clean_log(_read(path, options), options.yaw_offset)
    except OSError as error:
        raise SowlError(f"Cannot read {path}: {error.strerror}.") from error
    except SowlError as error:
        if str(error).startswith((str(path), "Cannot read")):
            raise
        raise SowlError(f"{path}: {error}") from error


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
    record = load_record(path)
    if car == "ego":
        return PoseLog(record.time, record.ego, [])
    index = list(record.names).index(choose(record.names, car, "car", "--car"))
    return PoseLog(record.seen_time[:, index], record.seen[:, index], [])
