"""How a car is expected to move.

A motion is (x, y, yaw, speed, yaw rate, acceleration, lever, skew, slip). The acceleration is that which the
policy does not explain. A real car also moves sideways, at (lever + slip speed^2) yaw rate + skew speed: its
markers sit neither on the rear axle nor quite straight, and its tyres slip.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from sowl_lib.forecast import tuning
from sowl_lib.forecast.policy import turn_scale

NextInputs: TypeAlias = Callable[[Sequence[float]], list[float]]  # a row of `arrival` -> speed, turn

X, Y, YAW, SPEED, YAW_RATE, ACCELERATION, LEVER, SKEW, SLIP = range(9)
SIZE = 9
CURVATURE, USUAL, ROW = 5, slice(6, 8), 8  # a row of `advance` starts like a motion, and ends with these


def arrival(x: float, y: float, yaw: float, speed: float, yaw_rate: float) -> tuple[float, ...]:
    """The policy's features: x, y, cos yaw and sin yaw where these inputs lead in a LEAD; speed; turn."""
    way, turn = tuning.LEAD * speed, tuning.LEAD * yaw_rate
    course, yaw = yaw + 0.5 * turn, yaw + turn
    return (
        x + way * math.cos(course),
        y + way * math.sin(course),
        math.cos(yaw),
        math.sin(yaw),
        speed,
        yaw_rate / turn_scale(speed),
    )


def advance(
    policy: NextInputs,
    motion: Sequence[float],
    usual: Sequence[float],
    steps: Sequence[float],
    passing: float,
) -> list[tuple[float, ...]]:
    """Rows of x, y, yaw, speed, yaw rate, curvature and the policy's inputs: now, and after each step.

    The policy goes on from the speed and yaw rate `usual`. The car keeps its distance from that speed, a
    shortfall as a factor and a surplus as it is, and follows the policy's curvature. The share `passing` of
    its acceleration is left to the policy, and the rest lasts.
    """
    x, y, yaw, speed, yaw_rate, acceleration, lever, skew, slip = motion
    (usual_speed, usual_turn), crawl, haste = usual, tuning.CRAWL, tuning.MOST_HASTE
    scale = max(abs(usual_speed), crawl)
    curvature = usual_turn * usual_speed / (scale * max(scale, abs(speed) / haste))
    pace = min(max(speed / scale, -1.0), 1.0)
    surplus, extra_turn = speed - pace * scale, yaw_rate - curvature * speed
    rows: list[tuple[float, ...]] = [(x, y, yaw, speed, yaw_rate, curvature, usual_speed, usual_turn)]
    most = abs(speed) + tuning.TOP_SPEED  # m/s and rad/s; a policy learned from little data may be unstable
    for dt in steps:
        next_speed, next_turn = policy(arrival(x, y, yaw, usual_speed, usual_turn))
        # The policy's time runs with the car's pace, within what a step can take and stay stable.
        share = min(dt / tuning.LEAD * max(abs(speed) / scale, 0.5), 1.5)
        spent = -acceleration * math.expm1(-dt / tuning.ACCELERATION_SECONDS)
        acceleration, gain = acceleration - spent, spent * tuning.ACCELERATION_SECONDS
        usual_speed += share * (next_speed - usual_speed) + passing * gain * pace
        usual_turn += share * (next_turn * turn_scale(next_speed) - usual_turn)
        usual_speed, usual_turn = min(max(usual_speed, -most), most), min(max(usual_turn, -most), most)
        surplus += (1.0 - passing) * gain
        extra_turn *= math.exp(-dt / tuning.TURN_SECONDS)
        scale = max(abs(usual_speed), crawl)
        next_speed = pace * scale + surplus
        if next_speed * speed < 0.0:  # brakes stop a car; they do not reverse it
            next_speed = pace = surplus = acceleration = 0.0
        curvature = usual_turn * usual_speed / (scale * max(scale, abs(next_speed) / haste))
        next_turn = curvature * next_speed + extra_turn

        forward, turn = 0.5 * (speed + next_speed), 0.5 * (yaw_rate + next_turn)
        course, slide = (
            yaw + 0.5 * dt * turn + dt * (yaw_rate - next_turn) / 12,
            (lever + slip * forward**2) * turn + skew * forward,
        )
        chord = dt * (1.0 - (dt * turn) ** 2 / 24)
        along, across = chord * math.cos(course), chord * math.sin(course)
        x, y = x + forward * along - slide * across, y + forward * across + slide * along
        yaw, speed, yaw_rate = yaw + dt * turn, next_speed, next_turn
        rows.append((x, y, yaw, speed, yaw_rate, curvature, usual_speed, usual_turn))
    return rows
