"""The planner's car: a bicycle whose speed and steering lag their commands."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca

STATE_SIZE = 5  # x, y, yaw, speed, steering


class Response(NamedTuple):
    """How the car answers its commands. Numbers, or CasADi symbols."""

    speed_share: Any  # of the way to the commanded speed that one period covers
    steering_share: Any
    turn_gain: Any  # curvature over the ideal bicycle's
    trim: Any  # curvature with the steering centred, 1/m


def curvature(steering: Any, response: Response, wheelbase: float) -> Any:
    return response.turn_gain * _maths(steering).tan(steering) / wheelbase + response.trim


def advance(
    state: Sequence[Any], command: Sequence[Any], response: Response, wheelbase: float, dt: float
) -> list[Any]:
    """The state one period on, by the midpoint rule."""
    x, y, yaw, speed, steering = state
    next_speed = speed + response.speed_share * (command[0] - speed)
    next_steering = steering + response.steering_share * (command[1] - steering)
    distance = 0.5 * dt * (speed + next_speed)
    turn = distance * curvature(0.5 * (steering + next_steering), response, wheelbase)
    heading = yaw + 0.5 * turn
    maths = _maths(heading)
    return [
        x + distance * maths.cos(heading),
        y + distance * maths.sin(heading),
        yaw + turn,
        next_speed,
        next_steering,
    ]


def _maths(value: Any) -> Any:
    """CasADi's functions take numbers too, but slowly."""
    return math if isinstance(value, float) else ca
