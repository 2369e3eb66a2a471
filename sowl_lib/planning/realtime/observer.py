"""The ego's full state from its poses and its own commands, predicted across the command delay."""

import math
from collections import deque

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.identification import ResponseEstimator
from sowl_lib.planning.realtime.model import advance
from sowl_lib.scenario import Scenario

MODEL_ERROR = 0.004  # m in one period; against the pose noise it sets how far a pose is trusted
SPEED_GAIN = 0.6  # share of a speed error corrected in one period, with exact poses
LONGEST_GAP = 0.5  # s; after a longer one, the motion since the last pose says nothing of now
STANDSTILL = 0.03  # m/s


class Observer:
    def __init__(self, scenario: Scenario) -> None:
        self._dt, self._vehicle, self._adapt = scenario.dt, scenario.vehicle, scenario.planner.adapt
        self._trust = MODEL_ERROR / (MODEL_ERROR + scenario.sensing.ego_noise)
        self._standstill = STANDSTILL + 4 * scenario.sensing.ego_noise / scenario.dt
        self.estimator = ResponseEstimator(scenario)
        self.reset()

    def reset(self) -> None:
        length = self.estimator.longest_delay + 1
        self._commands = deque([(0.0, 0.0)] * length, maxlen=length)  # the newest first
        self._state = [0.0] * 5
        self._last: tuple[float, list[float]] | None = None  # time and pose

    def command(self, command: Array) -> None:
        """Note the command that was sent for this period."""
        self._commands.appendleft((float(command[0]), float(command[1])))
        self.estimator.command(command)

    def update(self, time: float, pose: Array) -> list[list[float]]:
        """The states from now until the next command takes effect."""
        measured = pose.tolist()
        if self._last is None or time - self._last[0] > LONGEST_GAP:
            self._state[:3] = measured
        else:
            self._correct(time - self._last[0], self._last[1], measured)
        self._last = time, measured
        states = [self._state]
        for age in reversed(range(self.estimator.delay)):
            states.append(self._advance(states[-1], age))
        return states

    def _advance(self, state: list[float], age: int, share: float = 1.0) -> list[float]:
        command, response = self._commands[age], self.estimator.response
        return advance(state, command, response, self._vehicle.wheelbase, share * self._dt)

    def _correct(self, elapsed: float, before: list[float], measured: list[float]) -> None:
        periods = max(1, round(elapsed / self._dt))
        state = self._state
        for period in range(periods):
            if period:
                self.command(np.array(self._commands[0]))  # the car held it through the gap
            state = self._advance(state, self.estimator.delay, elapsed / (periods * self._dt))

        errors = [
            measured[0] - state[0],
            measured[1] - state[1],
            math.remainder(measured[2] - state[2], math.tau),
        ]
        along = errors[0] * math.cos(state[2]) + errors[1] * math.sin(state[2])
        speed = state[3] + SPEED_GAIN * self._trust**2 * along / max(elapsed, self._dt)
        self._state = [
            *(value + self._trust * error for value, error in zip(state, errors, strict=False)),
            min(max(speed, 0.0), self._vehicle.max_speed),
            state[4],
        ]
        if self._adapt and periods == 1 and elapsed > 0.5 * self._dt:
            self._identify(elapsed, before, measured)

    def _identify(self, elapsed: float, before: list[float], measured: list[float]) -> None:
        turn = math.remainder(measured[2] - before[2], math.tau)
        heading = before[2] + 0.5 * turn
        distance = (measured[0] - before[0]) * math.cos(heading) + (measured[1] - before[1]) * math.sin(
            heading
        )
        # A car that stands still may be disarmed or held, which says nothing of how it drives.
        if distance / elapsed > self._standstill:
            self.estimator.measure(distance / elapsed, turn / elapsed)
