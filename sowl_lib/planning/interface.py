"""What a planner is given and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array


@dataclass(frozen=True)
class Plan:
    """The command for this period, and the path that the planner expects to follow from it."""

    speed: float  # m/s, finite and within the limits whatever the solver did
    steering: float  # rad, likewise
    poses: Array  # (T + 1, 3), from now
    status: str = "ok"


@runtime_checkable
class Planner(Protocol):
    def plan(self, time: float, pose: Array, forecasts: Sequence[Forecast]) -> Plan:
        """`pose` is the ego's (x, y, yaw), and there is a forecast for each car to avoid."""

    def reset(self) -> None:
        """Forget the last plan: the car was stopped or moved."""
