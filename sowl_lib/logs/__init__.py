"""Recorded poses of one car, from CSV files, ROS bags and episode records."""

from sowl_lib.logs.loading import load_log
from sowl_lib.logs.poses import LogOptions, PoseLog

__all__ = ["LogOptions", "PoseLog", "load_log"]
