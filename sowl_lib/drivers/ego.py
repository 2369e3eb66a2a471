"""The ego's controller: the paper's Algorithm 1, with the parts that the scenario selects."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from time import perf_counter, thread_time

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.drivers.inputs import read_others, read_pose, read_scenario, read_seconds, read_stamps
from sowl_lib.drivers.interface import TIMINGS, Decision, MakeForecaster
from sowl_lib.drivers.own_pose import Clock, OwnPose
from sowl_lib.drivers.parts import choose_planner
from sowl_lib.drivers.traffic import Oracle, Traffic
from sowl_lib.errors import SowlError
from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.learning.threads import single_threaded
from sowl_lib.planning import Plan, Planner
from sowl_lib.planning.guard.guard import Guard
from sowl_lib.scenario import EGO, Scenario

BLIND_SECONDS = 0.25  # without a pose or a clock of its own the ego trusts its plan this long, then stops
LONGEST_PERIOD = 1.0  # s between two steps, beyond which the clock is said to have jumped


class EgoController:
    """Learns, forecasts and plans. Call `step` once a control period.

    `forecaster(scenario, name)` makes your own forecaster for each car, and `planner` is your own planner.
    Either takes the place of the scenario's `plugin` setting for that part, and of ours.
    """

    def __init__(
        self,
        scenario: Scenario | str | Path,
        oracle: Oracle | None = None,
        *,
        forecaster: MakeForecaster | None = None,
        planner: Planner | None = None,
    ) -> None:
        self._scenario = scenario = read_scenario(scenario)
        self._clock, self._gate = Clock(scenario.dt), OwnPose(scenario.sensing.ego_noise)
        with single_threaded():
            self._traffic = Traffic(scenario, oracle, forecaster)
            self._planner = choose_planner(scenario, planner)
            if scenario.planner.guard:
                self._planner = Guard(scenario, self._planner)
        self._plan = Plan(0.0, 0.0, np.zeros((scenario.planner.horizon + 1, 3)), "ok")
        self._forecasts: dict[str, Forecast] = {}
        self._last_step = math.inf
        self._blind_steps = round(BLIND_SECONDS / scenario.dt)  # there is no plan to trust yet

    def step(
        self,
        time: float,
        pose: ArrayLike,
        others: Mapping[str, ArrayLike] | None,
        stamps: Mapping[str, float] | None = None,
    ) -> Decision:
        """The command for this period: always finite and within the car's limits.

        `time` is in seconds and poses are (x, y, yaw). A car that is absent from `others`, or whose pose
        is not finite, was not seen. `stamps` says when other cars' poses were captured, if not at `time`.
        """
        started, cpu_started = perf_counter(), thread_time()
        forecast_seconds = learn_seconds = 0.0
        own, poses, stamps = read_pose(pose, "the ego's pose"), read_others(others), read_stamps(stamps)
        self._refuse_echo(own, poses)
        now = self._clock.advance(read_seconds(time, "time"))
        with single_threaded():
            if now is None:
                words = ["time_stale", self._go_blind()]
            else:
                stamps = {name: stamp + self._clock.shift for name, stamp in stamps.items()}
                last_plan = None if self._blind_steps else self._plan.poses
                self._forecasts, remarks = self._traffic.update(now, poses, stamps, last_plan)
                forecast_seconds, learn_seconds = perf_counter() - started, self._traffic.learn_seconds
                jump = ["time_jump"] * (now - self._last_step > LONGEST_PERIOD + self._scenario.dt)
                words, self._last_step = [*jump, *self._replan(now, own), *remarks], now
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
        known = self._traffic.cars
        if name not in known:
            names = ", ".join(map(str, known)) or "none"
            raise SowlError(f"nothing was learned of a car named {name!r}; known cars: {names}")
        forecaster = known[name].forecaster
        save = getattr(getattr(forecaster, "part", forecaster), "save", None)
        if save is None:
            raise SowlError(f"the forecaster of car {name!r} is your own; give it a method save(path)")
        save(path)

    def prepare(self) -> None:
        """Do now what the first sight of the scenario's cars would take time for. Optional."""
        with single_threaded():
            self._traffic.prepare()

    def _refuse_echo(self, pose: Array, others: Mapping[str, Array]) -> None:
        """The name alone proves nothing: to a controller that drives a world car, "ego" is the rival."""
        is_new = EGO in others and EGO not in self._traffic.cars
        if is_new and math.dist(pose[:2], others[EGO][:2]) < 2 * self._scenario.vehicle.radius:
            raise SowlError(f"others holds {EGO!r} at the ego's own place; give only the other cars")

    def _replan(self, time: float, raw_pose: Array) -> list[str]:
        pose, word = self._gate.check(time, raw_pose)
        if pose is None:
            return [word, self._go_blind()]
        if word == "relocated":
            self._planner.reset()
        self._blind_steps = 0
        if isinstance(self._planner, Guard):
            self._planner.see(self._traffic.sightings)
        self._plan = self._planner.plan(time, pose, list(self._traffic.to_avoid.values()))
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
