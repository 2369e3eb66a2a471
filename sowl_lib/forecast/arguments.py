"""Checks on what a user gives a forecaster."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from sowl_lib.errors import SowlError
from sowl_lib.forecast.dynamics import UNICYCLE, InputAffineModel, Unicycle
from sowl_lib.forecast.gate import LARGEST_COORDINATE
from sowl_lib.geometry import Array
from sowl_lib.scenario.forecasting import ForecasterSettings
from sowl_lib.scenario.keys import explain


def check_number(name: str, value: float, kind: type, lowest: float, highest: float) -> None:
    if not (isinstance(value, kind) and lowest <= value <= highest):
        number = "a whole number" if kind is Integral else "a number"
        raise SowlError(f"Forecaster: {name} = {value!r}; give {number} from {lowest} to {highest}")


def read_settings(settings: ForecasterSettings | Mapping[str, Any] | None) -> ForecasterSettings:
    if not isinstance(settings, ForecasterSettings | Mapping | None):
        raise SowlError(
            f"Forecaster: settings is a {type(settings).__name__}; give a dict or scenario.forecaster"
        )
    try:
        return ForecasterSettings.model_validate(settings or {})
    except ValidationError as error:
        raise SowlError(f"Forecaster: settings: {explain(error, ForecasterSettings)}") from None


def read_dynamics(dynamics: InputAffineModel | None) -> InputAffineModel:
    if not isinstance(dynamics, InputAffineModel | None):
        raise SowlError(f"Forecaster: dynamics = {dynamics!r}; give an InputAffineModel, such as Holonomic()")
    return UNICYCLE if dynamics is None or type(dynamics) is Unicycle else dynamics


def read_seconds(name: str, value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise SowlError(f"Forecaster: {name} = {value!r:.60}; give a number of seconds") from None


def read_pose(pose: ArrayLike, size: int | None) -> Array:
    """(size,), also from one row or one column."""
    try:
        values = np.array(pose, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise SowlError(f"Forecaster: the pose is {pose!r:.60}; give numbers, or None if unseen") from None
    if not 0 < max(values.shape, default=1) == values.size == (size or values.size):
        wanted = (
            "one row" if size is None else f"the {size} numbers of the state, which for a car are x, y, yaw"
        )
        raise SowlError(f"Forecaster: the pose has shape {values.shape}; give {wanted}")
    return values.ravel()


def read_plan(plan: ArrayLike) -> Array | None:
    """(N, 3); None if any of it is not known."""
    try:
        poses = np.asarray(plan, dtype=float)
    except (TypeError, ValueError, OverflowError):
        poses = np.zeros(0)
    if poses.ndim != 2 or poses.shape[1] != 3:
        raise SowlError(f"Forecaster: ego has shape {poses.shape}; give the ego's plan as rows of x, y, yaw")
    return poses if np.abs(poses).max(initial=0.0) < LARGEST_COORDINATE else None


def count_inputs(dynamics: InputAffineModel, state: Array, dt: float) -> int:
    """V, after a check that g(z) and H(z) fit this state."""
    name, size = type(dynamics).__name__, len(state)
    try:
        drift, matrix = np.shape(dynamics.drift(state, dt)), np.shape(dynamics.control_matrix(state, dt))
    except Exception as error:
        raise SowlError(f"{name} failed on a state of {size} numbers: {error!r}") from error
    if drift != (size,) or len(matrix) != 2 or not 1 <= matrix[1] <= matrix[0] == size:
        raise SowlError(
            f"{name}: drift has shape {drift} and control_matrix {matrix}; "
            f"for this state, return ({size},) and ({size}, V) with V from 1 to {size}"
        )
    if not set(dynamics.angles) <= set(range(size)):
        raise SowlError(f"{name}: angles = {dynamics.angles}; give indices from 0 to {size - 1}")
    return matrix[1]
