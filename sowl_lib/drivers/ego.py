"""The ego's controller: the paper's Algorithm 1, with the parts that the scenario selects."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from time import perf_counter, thread_time

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.drivers.interface import TIMINGS, Decision
from sowl_lib.drivers.own_pose import Clock, PoseGate
from sowl_lib.drivers.traffic import Oracle, Traffic
from sowl_lib.errors import SowlError
from sowl_lib.forecast import Forecast
from sowl_lib.learning.threads import single_threaded
from sowl_lib.planning import Plan, make_planner
from sowl_lib.scenario import Scenario

BLIND_SECONDS = 0.25  # without a pose or a clock of its own the ego trusts its plan this long, then stops


class EgoController:
    """Learns, forecasts and plans. Call `step` once a control period."""

    def __init__(self, scenario: Scenario, oracle: Oracle | None = None) -> None:
        self._scenario = scenario
        self._clock, self._gate = Clock(scenario.dt), PoseGate(scenario)
        with single_threaded():
            self._traffic = Traffic(scenario, oracle)
            self._planner = make_planner(scenario)
        self._plan = Plan(0.0, 0.0, np.zeros((scenario.planner.horizon + 1, 3)), "ok")
        self._forecasts: dict[str, Forecast] = {}
        self._blind_steps = round(BLIND_SECONDS / scenario.dt)  # there is no plan to trust yet

    def step(
        self,
        time: float,
        pose: ArrayLike,
        others: Mapping[str, ArrayLike],
        stamps: Mapping[str, float] | None = None,
    ) -> Decision:
        """The command for this period: always finite and within the car's limits.

        `time` is in seconds and poses are (x, y, yaw). A car that is absent from `others`, or whose pose
        is not finite, was not seen. `stamps` says when other cars' poses were captured, if not at `time`.
        """
        started, cpu_started = perf_counter(), thread_time()
        forecast_seconds = learn_seconds = 0.0
        now = self._clock.advance(time)
        with single_threaded():
            if now is None:
                words = ["time_stale", self._go_blind()]
            else:
                stamps = {name: stamp + self._clock.shift for name, stamp in (stamps or {}).items()}
                self._forecasts, remarks = self._traffic.update(now, others, stamps)
                forecast_seconds, learn_seconds = perf_counter() - started, self._traffic.learn_seconds
                words = [*self._replan(now, pose), *remarks]
        seconds = perf_counter() - started
        spent = seconds, thread_time() - cpu_started, learn_seconds, forecast_seconds - learn_seconds
        return Decision(
            speed=self._plan.speed,
            steering=self._plan.steering,
            status=",".join(word for word in words if word != "ok") or "ok",
            plan=self._plan.poses.copy(),
            forecasts=dict(self._forecasts),
            timings={
                name: 1e3 * part
                for name, part in zip(TIMINGS, (*spent, seconds - forecast_seconds), strict=True)
            },
        )

    def save_model(self, name: str, path: str | Path) -> None:
        """Save what has been learned of the car with this name; a scenario's `forecaster.model` reuses it."""
        known = self._traffic.forecasters
        if name not in known:
            raise SowlError(
                f"nothing was learned of a car named {name!r}; known cars: {', '.join(known) or 'none'}"
            )
        known[name].save(path)

    def _replan(self, time: float, raw_pose: ArrayLike) -> list[str]:
        pose, word = self._gate.check(time, raw_pose)
        if pose is None:
            return [word, self._go_blind()]
        if word == "relocated":
            self._planner.reset()
        self._blind_steps = 0
        known = [forecast for name, forecast in self._forecasts.items() if name not in self._traffic.lost]
        self._plan = self._planner.plan(time, pose, known)
        return [word, self._plan.status]

    def _go_blind(self) -> str:
        """Hold the command through a short gap, since braking in traffic is not safe either; then stop."""
        self._blind_steps += 1
        poses = self._plan.poses
        if self._blind_steps * self._scenario.dt <= BLIND_SECONDS:
            self._plan = replace(self._plan, poses=np.vstack([poses[1:], poses[-1:]]))
            return "holding"
        self._plan = replace(self._plan, speed=0.0, poses=np.tile(poses[0], (len(poses), 1)))
        self._planner.reset()
        return "stopped"
