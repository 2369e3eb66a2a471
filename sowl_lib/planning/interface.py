"""What a planner is given and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array


@dataclass(frozen=True)
class Plan:
    speed: float  # m/s, finite and within the limits whatever the solver did
    steering: float  # rad, likewise
    poses: Array  # (T + 1, 3), from now
    status: str


class Planner(Protocol):
    def plan(self, time: float, pose: Array, forecasts: Sequence[Forecast]) -> Plan: ...

    def reset(self) -> None:
        """Forget the last plan: the car was stopped or moved."""
