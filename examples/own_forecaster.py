"""A forecaster of your own, which expects a car to keep its speed and its rate of turn.

sowl run --set forecaster.plugin=examples.own_forecaster:SteadyTurn
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from sowl_lib import Forecast, Scenario

WINDOW = 8  # poses, over which the speed and the rate of turn are measured
SPREAD = 0.08  # m of standard deviation for each second ahead


class SteadyTurn:
    """The ego makes one for each other car."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        self.ahead = scenario.dt * np.arange(1, scenario.planner.horizon + 1)
        self.n_sigma = scenario.planner.n_sigma
        self.seen: deque[tuple[float, NDArray]] = deque(maxlen=WINDOW)

    def update(self, time: float, pose: NDArray | None, stamp: float | None = None) -> Forecast | None:
        if pose is not None:  # it is None when the car was not seen
            self.seen.append((time if stamp is None else stamp, pose))
        if not self.seen:
            return None
        (then, old), (now, new) = self.seen[0], self.seen[-1]
        elapsed = max(now - then, 1e-3)
        speed = np.hypot(*(new - old)[:2]) / elapsed
        turn_rate = np.angle(np.exp(1j * (new[2] - old[2]))) / elapsed

        seconds = time - now + self.ahead  # since the last pose was captured
        turn = turn_rate * seconds
        chord, direction = speed * seconds * np.sinc(turn / (2 * np.pi)), new[2] + turn / 2
        mean = new + np.column_stack([chord * np.cos(direction), chord * np.sin(direction), turn])
        deviation = SPREAD * seconds
        covariance = deviation[:, None, None] ** 2 * np.eye(3)
        return Forecast(mean, covariance, margin=self.n_sigma * np.sqrt(2) * deviation)
