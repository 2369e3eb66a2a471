"""What every simulated car's actuators have in common."""

import math

from sowl_lib.scenario.sections import VehicleSettings

SUBSTEP = 0.005  # s


def lag_fraction(seconds: float, time_constant: float) -> float:
    """The share of the way to its target that a first-order lag covers in `seconds`."""
    return -math.expm1(-seconds / time_constant) if time_constant > 0 else 1.0


def substeps(seconds: float) -> tuple[int, float]:
    """How many steps of integration fill `seconds`, and their length."""
    count = max(1, math.ceil(seconds / SUBSTEP - 1e-9))
    return count, seconds / count


def within_limits(speed: float, steering: float, vehicle: VehicleSettings) -> tuple[float, float]:
    right, left = vehicle.steering_range
    return min(max(speed, 0.0), vehicle.max_speed), min(max(steering, right), left)
