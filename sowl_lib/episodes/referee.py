"""The referee sees the true poses: it measures distances, scores forecasts, and fills the record."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from sowl_lib.drivers.interface import TIMINGS, Decision, Observation
from sowl_lib.episodes.proximity import proximity
from sowl_lib.episodes.record import EpisodeRecord, frame_shapes, step_shapes
from sowl_lib.geometry import Array, body_centre
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.track import Odometer

MAX_FRAMES = 2000  # plans and forecasts are most of a record, so a longer episode keeps every n-th
BATCH = 250  # looks that are measured together, which costs a hundredth of measuring each alone
UNKNOWN = np.full(3, np.nan)


class Referee:
    """Call `record_step` once a control step, `watch` as often as you like between, then `finish`."""

    def __init__(self, scenario: Scenario, backend: str) -> None:
        self._scenario, self._backend, self._names = scenario, backend, tuple(scenario.cars)
        cars, horizon = len(self._names), scenario.planner.horizon
        self._everyone = (EGO, *self._names)
        self._bodies = [scenario.vehicle_of(name) for name in self._everyone]
        self._wheelbases = np.array([body.wheelbase for body in self._bodies])
        self._track = scenario.build_track()
        self._odometers = [Odometer(self._track) for _ in range(1 + cars)]
        self._rows = {
            name: np.full((scenario.steps, *row), np.nan) for name, row in step_shapes(cars).items()
        }
        self._stride = math.ceil(scenario.steps / MAX_FRAMES)
        frames = math.ceil(scenario.steps / self._stride)
        self._frames = {
            name: np.full((frames, *row), np.nan, dtype=np.float32)
            for name, row in frame_shapes(cars, horizon).items()
        }
        self._status: list[str] = []
        self._ahead = scenario.dt * np.arange(1, horizon + 1)
        self._unscored: deque[tuple[int, int, Array, Array]] = deque()  # step, car, positions, margins
        self._hits, self._scored = np.zeros(horizon), 0
        self._looks = np.full((1 + BATCH, 1 + cars, 3), np.nan)  # row 0 is the last of the batch before
        self._look_steps: list[int] = []  # the step that each later row leads up to
        self.latest = {"distance": math.nan, "ade": math.nan, "step_ms": math.nan}

    def watch(self, time: float, poses: Mapping[str, Array]) -> None:
        """Note true poses. Between two calls the cars are taken to move in straight lines."""
        self._look_steps.append(len(self._status))
        look = self._looks[len(self._look_steps)]
        for car, name in enumerate(self._everyone):
            look[car] = poses.get(name, UNKNOWN)
        if len(self._look_steps) == BATCH:
            self._measure()

    def record_step(self, poses: Mapping[str, Array], observation: Observation, decision: Decision) -> None:
        """Note one control step, given the true poses at `observation.time`."""
        step, rows, time = len(self._status), self._rows, observation.time
        self.watch(time, poses)
        true = self._looks[len(self._look_steps)]
        rows["time"][step], rows["ego"][step], rows["cars"][step] = time, true[0], true[1:]
        rows["commands"][step] = decision.speed, decision.steering
        rows["timings"][step] = [decision.timings[name] for name in TIMINGS]
        centres = body_centre(true, self._wheelbases)
        self._locate(step, np.column_stack([centres, true[:, 2]]))

        frame, skipped = divmod(step, self._stride)
        if not skipped:
            self._frames["plans"][frame] = decision.plan
        for car, name in enumerate(self._names):
            if name in observation.others:
                rows["seen"][step, car] = observation.others[name]
                rows["seen_time"][step, car] = observation.stamps.get(name, time)
            if (forecast := decision.forecasts.get(name)) is not None:
                rows["margin"][step, car] = forecast.margin.mean()
                self._unscored.append((step, car, forecast.mean[:, :2], forecast.margin))
                if not skipped:
                    self._frames["forecast_means"][frame, car] = forecast.mean
                    self._frames["forecast_margins"][frame, car] = forecast.margin
                    self._frames["forecast_margins_along"][frame, car] = forecast.margin_along
                    self._frames["forecast_margins_across"][frame, car] = forecast.margin_across
        repeats = bool(self._status) and self._status[-1] == decision.status
        self._status.append(self._status[-1] if repeats else decision.status)  # share the string
        while self._unscored and rows["time"][self._unscored[0][0]] + self._ahead[-1] <= time + 1e-6:
            self._score(*self._unscored.popleft())
        nearest = np.fmin.reduce(np.hypot(*(centres[1:] - centres[0]).T))
        self.latest.update(distance=float(nearest), step_ms=decision.timings["step"])

    def finish(self) -> EpisodeRecord:
        """The record of the steps so far."""
        self._measure()
        steps = len(self._status)
        frame_steps = np.arange(0, steps, self._stride)
        arrays: dict[str, Any] = {name: rows[:steps] for name, rows in self._rows.items()}
        known = np.isfinite(arrays["arc"][:, 0])
        centres = body_centre(arrays["ego"][known], self._wheelbases[0])
        arrays["offset"][known] = self._track.locate(centres, arrays["arc"][known, 0], iterations=1)[1]
        arrays.update({name: rows[: len(frame_steps)] for name, rows in self._frames.items()})
        arrays.update(frame_steps=frame_steps, coverage_by_step=self._hits / (self._scored or math.nan))
        return EpisodeRecord(self._scenario, self._backend, self._names, list(self._status), **arrays)

    def _measure(self) -> None:
        """Fold the looks that are waiting into the rows of their steps."""
        count, steps = len(self._look_steps), np.array(self._look_steps, dtype=np.intp)
        kept = steps < self._scenario.steps
        for name, values in proximity(self._looks[: 1 + count], self._bodies).items():
            worst = np.fmax if name == "world_contact" else np.fmin
            worst.at(self._rows[name], steps[kept], values[kept])
        self._looks[0] = self._looks[count]
        self._look_steps.clear()

    def _locate(self, step: int, bodies: Array) -> None:
        arcs = self._rows["arc"][step]
        for index in np.flatnonzero(np.isfinite(bodies).all(axis=1)):
            arcs[index] = self._odometers[index].update(bodies[index])

    def _score(self, step: int, car: int, positions: Array, margins: Array) -> None:
        """Compare a forecast with where the car went, interpolated since real clocks are uneven."""
        span = slice(step, len(self._status))
        times, true = self._rows["time"][span], self._rows["cars"][span, car]
        known = np.isfinite(true[:, 0])
        if not known[-1] or known.mean() < 0.5:
            return
        path = np.interp(times[0] + self._ahead, times[known], true[known, 0] + 1j * true[known, 1])
        errors = np.abs(path - (positions[:, 0] + 1j * positions[:, 1]))
        hits = errors <= margins + 1e-9  # so that an exact forecast with no margin counts
        self._rows["ade"][step, car] = self.latest["ade"] = float(errors.mean())
        self._rows["covered"][step, car] = hits.mean()
        self._hits += hits
        self._scored += 1
