"""Puts what a caller tells the ego into one form. What cannot be read is refused, never taken as unseen."""

import math
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_CARS
from sowl_lib.scenario import Scenario, load_scenario

FARTHEST = 1e7  # m or rad; map grids stay below it


def describe(value: object) -> str:
    """A value in a few words on one line, for a message."""
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return " ".join(reprlib.repr(value).split())


def is_usable(pose: Array) -> bool:
    return all(abs(value) < FARTHEST for value in pose.tolist())


def read_scenario(value: object) -> Scenario:
    """A scenario, or the one that a name or a path stands for."""
    if isinstance(value, str | Path):
        return load_scenario(value)
    if not isinstance(value, Scenario):
        raise SowlError(
            f"the scenario is {describe(value)}; give a name, a path, or what load_scenario returns"
        )
    return value


def read_seconds(value: Any, what: str) -> float:
    try:
        return float(np.asarray(value).item())
    except (TypeError, ValueError, OverflowError):
        raise SowlError(f"{what} is {describe(value)}; give a number of seconds") from None


def read_pose(value: Any, what: str) -> Array:
    """(3,), from any three numbers: a row or a column will do. None is a pose that is not known."""
    if value is None:
        return np.full(3, math.nan)
    try:
        return np.array(value, dtype=float).reshape(3)
    except (TypeError, ValueError, OverflowError):
        raise SowlError(f"{what} is {describe(value)}; give (x, y, yaw)") from None


def read_others(others: Any) -> dict[str, Array]:
    poses = _by_name(others, "others", "{'world': (x, y, yaw)}")
    if len(poses) > MAX_CARS:
        raise SowlError(f"poses of {len(poses)} cars were given; the limit is {MAX_CARS}")
    return {name: read_pose(pose, f"the pose of car {name!r}") for name, pose in poses.items()}


def read_stamps(stamps: Any) -> dict[str, float]:
    return {
        name: read_seconds(stamp, f"the stamp of car {name!r}")
        for name, stamp in _by_name(stamps, "stamps", "{'world': seconds}").items()
        if stamp is not None
    }


def _by_name(values: Any, what: str, example: str) -> Mapping[str, Any]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise SowlError(f"{what} is {describe(values)}; give a dict by the cars' names, such as {example}")
    return values
