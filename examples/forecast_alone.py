"""Forecast a car from its poses alone, with no track and no planner: python examples/forecast_alone.py"""

import numpy as np
from numpy.typing import NDArray

from sowl_lib import Forecaster


def true_pose(time: float) -> NDArray:
    """A lap of an oval every 10 s. Put your motion capture or your detector here."""
    angle = 2 * np.pi * time / 10
    yaw = np.arctan2(1.4 * np.cos(angle), -2.4 * np.sin(angle))
    return np.array([2.4 * np.cos(angle), 1.4 * np.sin(angle), yaw])


if __name__ == "__main__":
    forecaster, rng = Forecaster(horizon=30, dt=0.05, n_sigma=3), np.random.default_rng(0)
    for step in range(601):
        time = 0.05 * step
        forecast = forecaster.update(time, true_pose(time) + rng.normal(0, 0.01, 3))
        if forecast is not None and step % 100 == 0:
            error = np.linalg.norm(forecast.mean[-1, :2] - true_pose(time + 1.5)[:2])
            print(f"{time:4.0f} s: 1.5 s ahead, error {error:.3f} m, margin {forecast.margin[-1]:.3f} m")
