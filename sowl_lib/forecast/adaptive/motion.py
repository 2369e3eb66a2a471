"""How a car is expected to move: by its policy, with its present departure from that policy fading.

A motion is (x, y, yaw, speed, yaw rate, acceleration, lever, skew). The acceleration is the departure's.
A real car also moves sideways, at lever * yaw rate + skew * speed: its tyres slip, and its markers sit
neither on the rear axle nor quite straight.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sowl_lib.forecast.policy import MeanFunction
from sowl_lib.geometry import Array

Positions: TypeAlias = NDArray[np.complex128]  # x + iy

X, Y, YAW, SPEED, YAW_RATE, ACCELERATION, LEVER, SKEW = range(8)
SIZE = 8
CURVATURE, PACE, ROW = 5, 6, 7  # a row of `advance` starts like a motion, and ends with these two
# Time constants of the departures.
SPEED_SECONDS = 0.3
ACCELERATION_SECONDS = 0.25
_CRAWL = 0.2  # m/s; where the policy is slower than this, a ratio to its speed means little
_MOST_HASTE = 2.0  # times the policy's speed, beyond which the yaw rate no longer grows with the speed
_MOST_PASSING = 0.65  # of the policy's speed; so a standing car is never expected to drive off


def advance(
    policy: MeanFunction, motion: Sequence[float], steps: Sequence[float], turn_seconds: float, passing: float
) -> list[tuple[float, ...]]:
    """Rows of x, y, yaw, speed, yaw rate, the policy's curvature and the pace: now, and after each step.

    A departure in yaw rate fades in `turn_seconds`. One in speed fades if it is below about `passing` m/s. A
    larger one is meant, and lasts: a shortfall as the pace, a factor on the policy's speed, and a surplus
    as it is. The yaw rate scales with the speed, so that a slower or faster car keeps to its usual path.
    """
    x, y, yaw, speed, yaw_rate, acceleration, lever, skew = motion
    usual_speed, usual_turn = policy(x, y, yaw)
    scale = max(abs(usual_speed), _CRAWL)
    curvature = usual_turn * usual_speed / (scale * max(scale, abs(speed) / _MOST_HASTE))
    extra_turn, extra_speed = yaw_rate - curvature * speed, speed - math.copysign(scale, usual_speed)
    fades = (
        math.exp(-((extra_speed / min(passing, _MOST_PASSING * scale + 3.0 * abs(speed))) ** 4))
        if passing
        else 0.0
    )
    extra_speed *= fades
    pace = min(max((speed - extra_speed) / scale, -1.0), 1.0)
    surplus = speed - extra_speed - pace * scale
    rows: list[tuple[float, ...]] = [(x, y, yaw, speed, yaw_rate, curvature, pace)]
    cos, sin, exp = math.cos, math.sin, math.exp
    for dt in steps:
        # Heun's method: look the policy up where the present inputs lead, then step with the average inputs.
        course, slide = yaw + 0.5 * dt * yaw_rate, lever * yaw_rate + skew * speed
        along, across = dt * cos(course), dt * sin(course)
        usual_speed, usual_turn = policy(
            x + speed * along - slide * across, y + speed * across + slide * along, yaw + dt * yaw_rate
        )
        scale = max(abs(usual_speed), _CRAWL)
        spent = acceleration * (1.0 - exp(-dt / ACCELERATION_SECONDS))
        acceleration -= spent
        surplus += (1.0 - fades) * spent * ACCELERATION_SECONDS
        extra_speed = extra_speed * exp(-dt / SPEED_SECONDS) + fades * spent * ACCELERATION_SECONDS
        extra_turn *= exp(-dt / turn_seconds)
        next_speed = pace * scale + surplus + extra_speed
        curvature = usual_turn * usual_speed / (scale * max(scale, abs(next_speed) / _MOST_HASTE))
        if next_speed * speed < 0.0:  # brakes stop a car; they do not reverse it
            next_speed = pace = surplus = extra_speed = acceleration = 0.0
        next_yaw_rate = curvature * next_speed + extra_turn

        forward, turn = 0.5 * (speed + next_speed), 0.5 * (yaw_rate + next_yaw_rate)
        course, slide = yaw + 0.5 * dt * turn, lever * turn + skew * forward
        chord = dt * (1.0 - (dt * turn) ** 2 / 24)
        along, across = chord * cos(course), chord * sin(course)
        x, y, yaw = (
            x + forward * along - slide * across,
            y + forward * across + slide * along,
            yaw + dt * turn,
        )
        speed, yaw_rate = next_speed, next_yaw_rate
        rows.append((x, y, yaw, speed, yaw_rate, curvature, pace))
    return rows


def hold(motion: Sequence[float], leads: Array) -> tuple[Positions, Array]:
    """Positions and yaws after `leads` seconds on the present circle, with the acceleration fading."""
    x, y, yaw, speed, yaw_rate, acceleration, lever, skew = motion
    gain = acceleration * ACCELERATION_SECONDS
    if gain * speed < 0.0:
        gain = math.copysign(min(abs(gain), abs(speed)), gain)
    gained = gain * (leads + ACCELERATION_SECONDS * np.expm1(leads * (-1 / ACCELERATION_SECONDS)))
    half = 0.5 * yaw_rate * leads + (0.5 * yaw_rate * speed / max(speed**2, _CRAWL**2) * gained + 1e-12)
    course = half + yaw
    arc = (speed * leads + gained) * (1 + 1j * skew) + 2j * lever * half
    return arc * (np.sin(half) / half) * np.exp(1j * course) + complex(x, y), course + half
