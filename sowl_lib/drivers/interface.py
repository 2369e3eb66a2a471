"""What a driver is given and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array

TIMINGS = ("step", "cpu", "learn", "forecast", "plan")  # all wall time but "cpu", the whole step's CPU time


@dataclass(frozen=True)
class Observation:
    """One car's view at `time` (s). `stamps` says when each of the `others` was captured."""

    time: float
    pose: Array
    others: Mapping[str, Array] = field(default_factory=dict)
    stamps: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Command:
    speed: float  # m/s
    steering: float  # rad, left positive


@dataclass(frozen=True)
class Decision(Command):
    """The ego's command, with its reasons."""

    status: str  # "ok", or comma-separated words; those about another car are "name:word"
    plan: Array  # (T + 1, 3) poses, from now
    forecasts: Mapping[str, Forecast]
    timings: Mapping[str, float]  # ms, by the names in TIMINGS


class Driver(Protocol):
    def step(
        self, time: float, pose: Array, others: Mapping[str, Array], stamps: Mapping[str, float] | None = None
    ) -> Command: ...
