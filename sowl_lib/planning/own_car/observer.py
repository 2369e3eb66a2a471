"""The ego's full state from its poses and its own commands, predicted across the command delay."""

import math
from collections import deque

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.own_car.identification import ResponseEstimator
from sowl_lib.planning.own_car.limits import LimitEstimator
from sowl_lib.planning.own_car.model import CarModel, State
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import path_of
from sowl_lib.track import Odometer


class Observer:
    """Call `update` each period, and then set `command` to what was sent."""

    def __init__(self, scenario: Scenario) -> None:
        self._dt, self._vehicle, self._adapt = scenario.dt, scenario.vehicle, scenario.planner.adapt
        self._trust = tuning.MODEL_ERROR / (tuning.MODEL_ERROR + scenario.sensing.ego_noise)
        self._standstill = tuning.STANDSTILL + 4 * scenario.sensing.ego_noise / scenario.dt
        self.reference = path_of(scenario, EGO)
        prior = CarModel.prior(scenario)
        self._response = ResponseEstimator(prior, round(scenario.planner.delay / scenario.dt), scenario.dt)
        self._limits = LimitEstimator(scenario)
        self.car = prior._replace(grip=self._limits.grip(prior))
        self.reset()

    def reset(self) -> None:
        length = self._response.longest_delay + 1
        self.command = 0.0, 0.0
        self._commands = deque([self.command] * length, maxlen=length)  # the newest first
        self.states = [State(*[0.0] * 6)]  # from now until the next command takes effect
        self.arc = self.offset = 0.0  # of the body's centre in the last of them, along `reference`
        self._odometer = Odometer(self.reference)
        self._last: tuple[float, list[float]] | None = None  # time and pose

    def update(self, time: float, pose: Array) -> None:
        """Nothing happens for a time that was already given."""
        if self._last is not None and time == self._last[0]:
            return
        time, measured = float(time), pose.tolist()  # NumPy's scalars would slow all that follows
        if self._last is None or time - self._last[0] > tuning.STALE_MOTION:
            self.states = [State._make([*measured, *self.states[0][3:]])]
        else:
            self.states = [self._corrected(time - self._last[0], self._last[1], measured)]
        self._last = time, measured
        for age in reversed(range(self._response.delay)):
            self.states.append(self._advance(self.states[-1], age, self._dt))
        x, y, yaw = self.states[-1][:3]
        nose = 0.5 * self.car.wheelbase
        x, y, track = x + nose * math.cos(yaw), y + nose * math.sin(yaw), self.reference
        self.arc = self._odometer.update(np.array([x, y, yaw]))
        line_x, line_y, heading = track.table[round(self.arc / track.spacing) % len(track.table), :3].tolist()
        self.offset = math.cos(heading) * (y - line_y) - math.sin(heading) * (x - line_x)

    def _advance(self, state: State, age: int, h: float) -> State:
        speed, steering = self._commands[age]
        right, left = self._vehicle.steering_range
        speed = self.car.speed_after(state.speed, speed, h)
        return self.car.advance(state, speed, min(max(steering, right), left), h)

    def _corrected(self, elapsed: float, before: list[float], measured: list[float]) -> State:
        periods = max(1, round(elapsed / self._dt))
        state = earlier = self.states[0]
        for _ in range(periods):  # the car held its command through a gap
            self._commands.appendleft(self.command)
            self._response.command(self.car, *self.command)
            state = self._advance(state, self._response.delay, max(elapsed, 1e-6) / periods)

        dx, dy, turn = measured[0] - state.x, measured[1] - state.y, measured[2] - state.yaw
        trust, turn = self._trust, math.remainder(turn, math.tau)
        along = dx * math.cos(state.yaw) + dy * math.sin(state.yaw)
        speed = state.speed + tuning.SPEED_GAIN * trust**2 * along / max(elapsed, self._dt)
        speed = min(max(speed, 0.0), 2 * self._vehicle.max_speed)
        if self._adapt and periods == 1 and elapsed > 0.5 * self._dt:
            self._learn(elapsed, before, measured, earlier, state)
        lag = self.car.sideslip * speed  # a turn that the model missed went partly into slip
        slip = state.slip + trust * turn * lag / (lag + elapsed)
        pose = state.x + trust * dx, state.y + trust * dy, state.yaw + trust * turn
        return State(*pose, speed, state.steering, slip)

    def _learn(
        self, elapsed: float, before: list[float], measured: list[float], earlier: State, predicted: State
    ) -> None:
        turn = math.remainder(measured[2] - before[2], math.tau)
        heading = before[2] + 0.5 * turn
        move = complex(measured[0] - before[0], measured[1] - before[1]) / elapsed
        move *= complex(math.cos(heading), -math.sin(heading))
        # A car that stands still may be disarmed or held, which says nothing of how it drives.
        if move.real > self._standstill:
            speed, yaw_rate = move.real, turn / elapsed
            gain, modelled = (
                (predicted.speed - earlier.speed) / elapsed,
                (predicted.yaw - earlier.yaw) / elapsed,
            )
            self.car = self._response.measure(self.car, speed, gain, yaw_rate, -move.imag / speed)
            command = self._commands[self._response.delay]
            self.car = self._limits.measure(self.car, command, speed, yaw_rate, modelled)
