"""How a car is expected to move: by its policy, at its present pace, with its present departure fading.

A motion is (x, y, yaw, speed, yaw rate, acceleration, lever, skew). The acceleration is that of the departure
from the policy. A real car also moves sideways, at lever * yaw rate + skew * speed: its tyres slip, and its
markers sit neither on the rear axle nor quite straight.
"""

import math
from collections.abc import Sequence

import numpy as np

from sowl_lib.forecast.policy import MeanFunction
from sowl_lib.geometry import Array

X, Y, YAW, SPEED, YAW_RATE, ACCELERATION, LEVER, SKEW = range(8)
SIZE = 8
TURN_SECONDS = 0.7  # time constant of a departure in yaw rate
ACCELERATION_SECONDS = 0.3
CRAWL = 0.2  # m/s; where the policy is slower than this, a ratio to its speed means little


def advance(policy: MeanFunction, motion: Sequence[float], steps: Sequence[float]) -> list[tuple[float, ...]]:
    """Rows of x, y, yaw, speed, yaw rate, the policy's curvature and the pace: now, and after each step.

    The pace is the speed over the policy's. The yaw rate scales with it, so a car that is slower or faster
    than usual keeps to its usual path, and a standing one stays where it is.
    """
    x, y, yaw, speed, yaw_rate, acceleration, lever, skew = motion
    usual_speed, usual_turn = policy(x, y, yaw)
    scale = max(abs(usual_speed), CRAWL)
    pace, curvature = speed / scale, usual_turn * usual_speed / scale**2
    departure = yaw_rate - curvature * speed
    rows: list[tuple[float, ...]] = [(x, y, yaw, speed, yaw_rate, curvature, pace)]
    for dt in steps:
        # Heun's method: look the policy up where the present inputs lead, then step with the average inputs.
        course, slide = yaw + 0.5 * dt * yaw_rate, lever * yaw_rate + skew * speed
        cos, sin = dt * math.cos(course), dt * math.sin(course)
        usual_speed, usual_turn = policy(
            x + speed * cos - slide * sin, y + speed * sin + slide * cos, yaw + dt * yaw_rate
        )
        scale = max(abs(usual_speed), CRAWL)
        fading = math.exp(-dt / ACCELERATION_SECONDS)
        pace += acceleration * ACCELERATION_SECONDS * (1.0 - fading) / scale
        if pace * speed < 0.0:  # brakes stop a car; they do not reverse it
            pace = acceleration = 0.0
        acceleration *= fading
        departure *= math.exp(-dt / TURN_SECONDS)
        next_speed, curvature = pace * scale, usual_turn * usual_speed / scale**2
        next_yaw_rate = curvature * next_speed + departure

        forward, turn = 0.5 * (speed + next_speed), 0.5 * (yaw_rate + next_yaw_rate)
        course, slide = yaw + 0.5 * dt * turn, lever * turn + skew * forward
        cos, sin = dt * math.cos(course), dt * math.sin(course)
        x, y, yaw = x + forward * cos - slide * sin, y + forward * sin + slide * cos, yaw + dt * turn
        speed, yaw_rate = next_speed, next_yaw_rate
        rows.append((x, y, yaw, speed, yaw_rate, curvature, pace))
    return rows


def hold(motion: Sequence[float], leads: Array) -> Array:
    """Poses (N, 3) after `leads` (N,) seconds on the present circle, with the acceleration fading."""
    x, y, yaw, speed, yaw_rate, acceleration, lever, skew = motion
    if acceleration * speed < 0.0:
        acceleration = math.copysign(min(abs(acceleration), abs(speed) / ACCELERATION_SECONDS), acceleration)
    gain = acceleration * ACCELERATION_SECONDS
    gained = gain * (leads + ACCELERATION_SECONDS * np.expm1(-leads / ACCELERATION_SECONDS))
    distance = speed * leads + gained
    turn = yaw_rate * leads + yaw_rate * speed / max(speed**2, CRAWL**2) * gained
    half = 0.5 * turn + 1e-12
    chord = (
        (distance + 1j * (lever * turn + skew * distance)) * np.sin(half) / half * np.exp(1j * (yaw + half))
    )
    return np.array([x + chord.real, y + chord.imag, yaw + turn]).T
