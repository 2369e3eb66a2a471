"""A user's forecaster, planner or driver, wrapped so that what it answers is checked before it is used.

Each gets copies of its inputs, and its answers are copied: neither side can change what the other holds.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import replace
from time import perf_counter, thread_time
from typing import Any

import numpy as np

from sowl_lib.drivers.inputs import describe, is_usable
from sowl_lib.drivers.interface import TIMINGS, Command, Decision
from sowl_lib.drivers.plugins import blamed, label, load_plugin
from sowl_lib.errors import RunError, SowlError
from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.planning import Plan
from sowl_lib.scenario import EGO, Scenario

LATEST_STAMP = 1.0  # s that a stamp may lead the clock


def name_of(role: str, part: object) -> str:
    """How messages name a part that was given from Python."""
    return f"the {role} {getattr(part, '__qualname__', type(part).__qualname__)}"


def build(scenario: Scenario, key: str, *arguments: str) -> tuple[Any, str]:
    """What the plugin of a setting makes, and its name."""
    make, who = load_plugin(scenario, key), label(scenario, key)
    with blamed(who, f"when called with ({', '.join(['scenario', *map(repr, arguments)])})"):
        return make(scenario, *arguments), who


class _Checked:
    def __init__(self, scenario: Scenario, part: Any, who: str, methods: Sequence[str]) -> None:
        if isinstance(part, type):
            raise SowlError(f"{who} gave the class {part.__name__} itself; give an object of that class")
        for method in methods:
            if not callable(getattr(part, method.partition("(")[0], None)):
                raise SowlError(f"{who} gave {describe(part)}, which needs a method {method}")
        self.part, self.who = part, who
        self._horizon, self._time = scenario.planner.horizon, 0.0

    def _wrong(self, what: str, remedy: str) -> RunError:
        return RunError(f"{self.who} returned {what} at {self._time:.2f} s; {remedy}")

    def _numbers(self, value: Any, what: str, shape: tuple[int, ...], finite: bool = True) -> Array:
        wanted = f"give an array of shape {shape}" if shape else "give one number"
        try:
            array = np.array(value)
        except (TypeError, ValueError, RuntimeError):
            array = np.array(None)
        if array.dtype.kind not in "fiu":
            raise self._wrong(f"{what} = {describe(value)}", wanted)
        if array.shape != shape and (shape or array.size != 1):
            raise self._wrong(f"{what} of shape {array.shape}", wanted)
        if finite and not np.isfinite(array).all():
            raise self._wrong(f"{array[~np.isfinite(array)][0]} as {what}", "it must return finite numbers")
        return array.astype(float).reshape(shape)

    def _command(self, answer: Any) -> tuple[float, float]:
        speed, steering = (self._numbers(getattr(answer, name), name, ()) for name in ("speed", "steering"))
        return float(speed), float(steering)

    def _status(self, status: Any) -> str:
        if not isinstance(status, str) or not status:
            raise self._wrong(f"status = {describe(status)}", 'give a word, such as "ok"')
        return status

    def _forecast(self, forecast: Any) -> Forecast:
        if not isinstance(forecast, Forecast):
            raise self._wrong(describe(forecast), "a forecast must be a sowl_lib.Forecast")
        steps = self._horizon
        shapes: dict[str, tuple[int, ...]] = {"mean": (steps, 3), "covariance": (steps, 3, 3)}
        shapes |= {name: (steps,) for name in vars(forecast) if name.startswith("margin")}
        arrays: dict[str, Any] = {
            name: self._numbers(getattr(forecast, name), f"a forecast's {name}", shape)
            for name, shape in shapes.items()
        }
        for name, array in arrays.items():
            if name.startswith("margin") and array.min() < 0:
                raise self._wrong(f"a forecast's {name} of {array.min():g} m", "give 0 or more")
        return Forecast(**arrays, status=self._status(forecast.status))


class CheckedForecaster(_Checked):
    """Hands on only poses that are finite and new, and otherwise None: a user's forecaster needs no gate."""

    def __init__(self, scenario: Scenario, make: Callable[..., Any], who: str, name: str) -> None:
        with blamed(who, f"when called with (scenario, {name!r})"):
            part = make(scenario, name)
        super().__init__(scenario, part, who, ["update(time, pose, stamp=None)"])
        self._name, self._stamp = name, -math.inf
        try:
            self._wants_ego = "ego" in inspect.signature(part.update).parameters
        except ValueError:  # a compiled method may have no signature
            self._wants_ego = False

    @property
    def learn_seconds(self) -> float:
        return getattr(self.part, "learn_seconds", 0.0)

    def update(
        self, time: float, pose: Array | None, stamp: float | None = None, ego: Array | None = None
    ) -> Forecast | None:
        self._time, captured = time, time if stamp is None else stamp
        if pose is None:
            fault = "missing"
        elif not (is_usable(pose) and -math.inf < captured <= time + LATEST_STAMP):
            fault = "invalid"
        elif captured <= self._stamp:
            fault = "stale"
        else:
            fault, self._stamp = "", captured
        given = (None, None) if fault else (np.array(pose), stamp)
        more = {"ego": deepcopy(ego)} if self._wants_ego else {}
        with blamed(self.who, f"on car {self._name!r} at {time:.2f} s"):
            answer = self.part.update(time, *given, **more)
        if answer is None:
            return None
        forecast = self._forecast(answer)
        return replace(forecast, status=fault) if fault else forecast


class CheckedPlanner(_Checked):
    """Also holds the command to the car's limits."""

    def __init__(self, scenario: Scenario, part: Any, who: str) -> None:
        super().__init__(scenario, part, who, ["plan(time, pose, forecasts)", "reset()"])
        self._vehicle = scenario.vehicle

    def plan(self, time: float, pose: Array, forecasts: Sequence[Forecast]) -> Plan:
        self._time = time
        with blamed(self.who, f"at {time:.2f} s"):
            plan = self.part.plan(time, pose.copy(), deepcopy(list(forecasts)))
        if not isinstance(plan, Plan):
            raise self._wrong(describe(plan), "return a sowl_lib.Plan(speed, steering, poses, status)")
        (speed, steering), (right, left) = self._command(plan), self._vehicle.steering_range
        return replace(
            plan,
            speed=min(max(speed, 0.0), self._vehicle.max_speed),
            steering=min(max(steering, right), left),
            poses=self._numbers(plan.poses, "a plan's poses", (self._horizon + 1, 3)),
            status=self._status(plan.status),
        )

    def reset(self) -> None:
        with blamed(self.who, "in reset()"):
            self.part.reset()


class CheckedDriver(_Checked):
    """The ego's answer is always a `Decision`: it is timed here, and what it leaves unsaid is NaN.

    Without `blame`, the driver's exceptions pass unchanged, since a caller's program may catch its own.
    """

    def __init__(self, scenario: Scenario, part: Any, who: str, name: str, blame: bool = True) -> None:
        super().__init__(scenario, part, who, ["step(time, pose, others, stamps=None)"])
        self._name, self._blame = name, blame
        self.reacts = getattr(part, "reacts", True)

    def step(
        self, time: float, pose: Array, others: Mapping[str, Array], stamps: Mapping[str, float] | None = None
    ) -> Command:
        self._time = time
        poses = np.array(pose), {name: np.array(other) for name, other in others.items()}
        started, cpu_started = perf_counter(), thread_time()
        with blamed(self.who, f"at {time:.2f} s") if self._blame else nullcontext():
            answer = self.part.step(time, *poses, dict(stamps or {}))
        spent = {"step": 1e3 * (perf_counter() - started), "cpu": 1e3 * (thread_time() - cpu_started)}
        if not (hasattr(answer, "speed") and hasattr(answer, "steering")):
            raise self._wrong(describe(answer), "return a sowl_lib.Command(speed, steering)")
        speed, steering = self._command(answer)
        if self._name != EGO:
            return Command(speed, steering)
        shape, timings = (self._horizon + 1, 3), dict.fromkeys(TIMINGS, math.nan)
        if not isinstance(answer, Decision):
            return Decision(speed, steering, "ok", np.full(shape, math.nan), {}, timings | spent)
        for name in ("forecasts", "timings"):
            if not isinstance(getattr(answer, name), Mapping):
                raise self._wrong(f"{name} = {describe(getattr(answer, name))}", "give a dict, or {}")
        for name in timings.keys() & answer.timings.keys():
            timings[name] = float(self._numbers(answer.timings[name], f"timing {name!r}", (), finite=False))
        return replace(
            answer,
            speed=speed,
            steering=steering,
            status=self._status(answer.status),
            plan=self._numbers(answer.plan, "a decision's plan", shape, finite=False),
            forecasts={name: self._forecast(forecast) for name, forecast in answer.forecasts.items()},
            timings=timings | spent,
        )
