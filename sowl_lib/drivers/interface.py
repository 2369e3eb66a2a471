"""What a driver is given and what it answers, and what the ego asks of a forecaster."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias, runtime_checkable

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.scenario import Scenario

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


@runtime_checkable
class Driver(Protocol):
    """Drives one car, the ego or another. Poses are (x, y, yaw), and `others` are by name."""

    def step(
        self, time: float, pose: Array, others: Mapping[str, Array], stamps: Mapping[str, float] | None = None
    ) -> Command: ...


@runtime_checkable
class CarForecaster(Protocol):
    """Forecasts one car. `Forecaster` is ours."""

    def update(self, time: float, pose: Array | None, stamp: float | None = None) -> Forecast | None:
        """The car's next T poses from `time` on, or None if there is nothing to say yet.

        `pose` is None if the car was not seen. `stamp` says when it was captured, if not at `time`.
        """


MakeForecaster: TypeAlias = Callable[[Scenario, str], CarForecaster]  # called once for each car's name
