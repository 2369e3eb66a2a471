"""Learn a robot that has no heading, from (x, y) alone: python examples/holonomic_robot.py"""

import numpy as np
from numpy.typing import NDArray

from sowl_lib import Forecaster, Holonomic


def true_position(time: float) -> NDArray:
    """A patrol round a rounded square, every 12 s. Put your own measurements here."""
    angle = 2 * np.pi * time / 12
    place = 2.0 * np.exp(1j * angle) - 0.2 * np.exp(-3j * angle)
    return np.array([place.real, place.imag])


if __name__ == "__main__":
    # For another robot, subclass InputAffineModel and give its drift g(z) and control_matrix H(z).
    forecaster, rng = Forecaster(dynamics=Holonomic()), np.random.default_rng(0)
    for step in range(601):
        time = 0.05 * step
        forecast = forecaster.update(time, true_position(time) + rng.normal(0, 0.01, 2))
        if forecast is not None and step % 100 == 0:
            error = np.linalg.norm(forecast.mean[-1] - true_position(time + 1.5))
            print(f"{time:4.0f} s: 1.5 s ahead, error {error:.3f} m, margin {forecast.margin[-1]:.3f} m")
