"""Scores forecasters on one car's recorded poses. The truth is the log itself, a little later."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sowl_lib.drivers.parts import users_forecaster
from sowl_lib.drivers.traffic import standing
from sowl_lib.errors import SowlError
from sowl_lib.forecast import Forecast, PolicyModel, load_model, make_forecaster, pretrain_model
from sowl_lib.forecast.tuning import LONGEST_GAP
from sowl_lib.logs import PoseLog
from sowl_lib.scenario import Scenario, load_scenario

LABELS = {
    "plugin": "your plugin",
    "default": "the default",
    "paper": "the paper's method",
    "offline": "offline GP",
    "constant_velocity": "constant velocity",
}
WARM_UP = 20.0  # s
_SHORT_LOG = 25.0  # s; a shorter one warms up on its first half
_EXAMPLES = 5


@dataclass(frozen=True)
class Score:
    """One forecaster's N scored forecasts of T steps."""

    errors: NDArray[np.float32]  # (N, T) m
    margins: NDArray[np.float32]  # (N, T) m
    across: NDArray[np.float32]  # (N, T) m, the margin across the heading
    in_ellipse: NDArray[np.bool_]  # (N, T)
    examples: dict[int, Forecast]  # a few, evenly spread, by their row

    @property
    def covered(self) -> NDArray[np.bool_]:
        return self.errors <= self.margins + 1e-9

    def figures(self) -> dict[str, float]:
        """As an episode's summary defines them."""
        return {
            "ade": float(self.errors.mean(dtype=float)),
            "coverage": float(self.covered.mean()),
            "margin_median": float(np.median(self.margins.mean(axis=1))),
            "coverage_ellipse": float(self.in_ellipse.mean()),
            "margin_across_median": float(np.median(self.across.mean(axis=1))),
        }


class Replay:
    """Ready to `run`. The first of `scenarios` is the chosen forecaster, and the others are its baselines."""

    def __init__(self, log: PoseLog, scenarios: Mapping[str, Scenario], warm_up: float | None = None) -> None:
        self.log, self.scenarios, self.notes = log, scenarios, list[str]()
        chosen, duration = next(iter(scenarios.values())), float(log.time[-1])
        if warm_up is None:
            warm_up = WARM_UP if duration >= _SHORT_LOG else 0.5 * duration
        if not warm_up >= 0:
            raise SowlError(f"--warm-up is {warm_up}; give 0 seconds or more")
        self.warm_up, self.ahead = warm_up, chosen.dt * np.arange(1, chosen.planner.horizon + 1)
        self._fed = once_a_period(log, chosen.dt)
        gaps = np.append(0, np.cumsum(np.diff(log.time) > LONGEST_GAP))  # before each pose
        times = log.time[self._fed]
        ends = np.searchsorted(log.time, times + self.ahead[-1] - 1e-6)
        unbroken = (ends < len(gaps)) & (gaps[np.minimum(ends, len(gaps) - 1)] == gaps[self._fed])
        self._scored = self._fed[unbroken & (times >= warm_up)]
        if not len(self._scored):
            raise SowlError(
                f"the log lasts {duration:.1f} s and has no {self.ahead[-1]:g} s of poses at most "
                f"{LONGEST_GAP} s apart after its first {warm_up:g} s; "
                "give a longer log or a shorter --warm-up"
            )
        self.time = log.time[self._scored]
        self.updates = len(scenarios) * len(self._fed)
        self._places = log.poses[:, 0] + 1j * log.poses[:, 1]

    def truth(self, row: int) -> NDArray[np.complex128]:
        """(T,) positions x + iy, at the steps of a scored forecast."""
        due = self.time[row] + self.ahead
        near = slice(self._scored[row], int(np.searchsorted(self.log.time, due[-1])) + 1)
        return np.asarray(np.interp(due, self.log.time[near], self._places[near]))

    def run(self, on_update: Callable[[int], None] = lambda done: None) -> dict[str, Score]:
        """Each forecaster's score. `on_update` is told how many of the `updates` are done."""
        return {
            name: self._score(scenario, place * len(self._fed), on_update)
            for place, (name, scenario) in enumerate(self.scenarios.items())
        }

    def _score(self, scenario: Scenario, done: int, on_update: Callable[[int], None]) -> Score:
        log, (model, skipped) = self.log, self._start(scenario)
        own, rows = users_forecaster(scenario), len(self._scored)
        forecaster = own("world") if own else make_forecaster(scenario, model)
        errors, margins, across, radii = np.zeros((4, rows, len(self.ahead)), dtype=np.float32)
        wanted = {int((place + 0.5) * rows / _EXAMPLES) for place in range(_EXAMPLES)}
        examples, row = {}, 0
        for count, index in enumerate(self._fed[skipped:].tolist(), start=done + skipped + 1):
            forecast = forecaster.update(log.time[index], log.poses[index])
            if row < rows and index == self._scored[row]:
                forecast = forecast or standing(log.poses[index], scenario)
                x, y, yaw = forecast.mean.T
                error = (self.truth(row) - x - 1j * y) * np.exp(-1j * yaw)  # along + i across
                errors[row], margins[row], across[row] = (
                    np.abs(error),
                    forecast.margin,
                    forecast.margin_across,
                )
                radii[row] = np.hypot(
                    error.real / (forecast.margin_along + 1e-9), error.imag / (across[row] + 1e-9)
                )
                if row in wanted:
                    examples[row] = forecast
                row += 1
            on_update(count)
        return Score(errors, margins, across, radii <= 1.0, examples)

    def _start(self, scenario: Scenario) -> tuple[PolicyModel | None, int]:
        """The model to start from, and how many poses to skip since it has already learned from them."""
        settings, early = scenario.forecaster, self._fed[self.log.time[self._fed] < self.warm_up]
        if settings.plugin is not None:
            return None, 0
        if settings.model is not None:
            return load_model(settings.model), 0
        if not settings.pretrain or settings.kind == "constant_velocity":
            return None, 0
        try:
            run = np.column_stack((self.log.time[early], self.log.poses[early]))
            return pretrain_model([run], scenario), len(early) - 1
        except SowlError:
            self.notes = ["The warm-up has too few poses to pretrain on, so the paper's method starts cold."]
            return None, 0


def once_a_period(log: PoseLog, dt: float) -> NDArray[np.intp]:
    """Indices of the poses that a controller would get: about `dt` apart, or all of a slower log."""
    usual = float(np.median(np.diff(log.time))) if len(log.time) > 1 else dt
    least, chosen, due = dt - 0.5 * min(usual, 0.6 * dt), [], -np.inf
    for index, time in enumerate(log.time.tolist()):
        if time >= due:
            chosen.append(index)
            due = time + least
    return np.array(chosen, dtype=np.intp)


def forecaster_scenario(paper: bool, overrides: Mapping[str, Any]) -> Scenario:
    """Settings for a forecaster that works from a log. Of the scenario, it reads no track and no car."""
    scenario = load_scenario("lemniscate", paper, overrides)
    if scenario.forecaster.kind == "oracle":
        raise SowlError(
            "forecaster.kind = 'oracle' needs a simulator; give online, offline or constant_velocity"
        )
    return scenario


def contenders(paper: bool, overrides: Mapping[str, Any]) -> dict[str, Scenario]:
    """The chosen forecaster, then its baselines, which `forecaster.*` overrides leave alone.

    A user's plugin comes first, and ours is then one of its baselines.
    """
    chosen = forecaster_scenario(paper, overrides)
    shared = {
        key: value for key, value in overrides.items() if key.split(".")[0] not in ("forecaster", "paper")
    }
    kinds = {"offline": "offline"} if chosen.paper else {"paper": "online"}
    plugin = {"plugin": chosen} if chosen.forecaster.plugin else {}
    return {
        **plugin,
        "paper" if chosen.paper else "default": chosen.updated({"forecaster.plugin": None}),
        **{
            name: forecaster_scenario(True, {**shared, "forecaster.kind": kind})
            for name, kind in {**kinds, "constant_velocity": "constant_velocity"}.items()
        },
    }
