"""Learning how hard the ego's own car can brake and turn."""

import math
from collections import deque

from sowl_lib.planning import tuning
from sowl_lib.planning.own_car.model import CarModel
from sowl_lib.scenario import Scenario

STRAIGHT = 0.12  # rad; more steering adds a drag that cannot be counted on


class LimitEstimator:
    """Braking is measured while the car is asked for all of it. Grip shows in the slip before it ends."""

    def __init__(self, scenario: Scenario) -> None:
        settings, dt = self._settings, self._dt = scenario.planner, scenario.dt
        periods = max(round(tuning.LIMIT_SPAN / dt), 1)
        self._braking: deque[float] = deque(maxlen=2 * periods)  # speeds
        self._turning: deque[float] = deque(maxlen=2 * periods)  # m/s^2, while the car runs wide
        self._ceiling, self._stopping = settings.grip, 0  # m/s^2; periods for which the command has been zero
        self._noise = 3 * scenario.sensing.ego_noise / tuning.LIMIT_SPAN**2  # of a measured braking, m/s^2

    def grip(self, car: CarModel) -> float:
        """The sideways acceleration at which the front tyres reach `max_slip`, or the car last ran wide."""
        slipping = self._settings.max_slip / max(car.balance * car.sideslip, 1e-9)
        return max(min(self._ceiling, slipping), 0.2 * self._settings.grip)

    def measure(
        self, car: CarModel, command: tuple[float, float], speed: float, yaw_rate: float, modelled: float
    ) -> CarModel:
        """Note one period: the command in effect, the mean motion, and the model's yaw rate."""
        self._stopping = self._stopping + 1 if command[0] == 0 else 0
        self._note_turn(abs(speed * modelled), speed * yaw_rate * math.copysign(1.0, modelled))
        hardest = speed - car.slowing_lag * (car.braking + car.drag * speed)
        if command[0] > max(hardest, 0.0) or abs(command[1]) > STRAIGHT or speed < 0.5:
            self._braking.clear()
            return car if abs(self.grip(car) - car.grip) < 0.01 else car._replace(grip=self.grip(car))
        self._braking.append(speed)
        braking = car.braking
        if len(self._braking) == self._braking.maxlen:
            speeds, half = list(self._braking), len(self._braking) // 2
            early, late = sum(speeds[:half]) / half, sum(speeds[half:]) / half
            slowing = tuning.LIMIT_SHARE * (early - late) / (half * self._dt)
            surprise = slowing - car.drag * 0.5 * (early + late) - braking
            # Any braking shows what the car can do, but only a long command of zero shows what it cannot.
            braking += tuning.LIMIT_RATE * (
                surprise if self._stopping > 3 * half else max(surprise - self._noise, 0.0)
            )
        return car._replace(braking=max(braking, 0.2 * self._settings.braking), grip=self.grip(car))

    def _note_turn(self, modelled: float, measured: float) -> None:
        self._ceiling += (self._settings.grip - self._ceiling) * self._dt / tuning.GRIP_RECOVERY
        if modelled < 0.3 * self._ceiling or measured > tuning.RUNNING_WIDE * modelled:
            self._turning.clear()
            return
        self._turning.append(measured)
        if len(self._turning) == self._turning.maxlen:
            reached = tuning.LIMIT_SHARE * max(self._turning)
            self._ceiling += tuning.LIMIT_RATE * min(reached - self._ceiling, 0.0)
