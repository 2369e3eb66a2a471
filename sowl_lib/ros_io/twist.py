"""Speed and steering as a twist's linear and angular velocity, by the bicycle model. No ROS in here."""

import math

# A twist holds the steering only as a ratio, which a speed of zero would lose. But a braking car still rolls,
# and the guard's way out must be steered. So this speed stands for zero while the wheels are turned.
TOKEN_SPEED = 1e-4  # m/s


def to_twist(speed: float, steering: float, wheelbase: float) -> tuple[float, float]:
    """m/s and rad/s. Zero speed with centred wheels, which is every stop by the interlock, is all zeros."""
    linear = max(speed, TOKEN_SPEED) if steering else speed
    return linear, linear * math.tan(steering) / wheelbase


def from_twist(linear: float, angular: float, wheelbase: float) -> tuple[float, float]:
    """m/s and rad."""
    steering = math.atan(wheelbase * angular / linear) if linear else 0.0
    return 0.0 if abs(linear) <= TOKEN_SPEED else linear, steering
