"""The paper's equations for the ego, one function each.

x = (px, py, yaw) is the pose of the rear axle in m and rad, and u = (speed, steering) in m/s and rad.
Arguments typed `Any` are CasADi expressions or numbers.
"""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.track import Track
from sowl_lib.track.spline import CURVATURE, HEADING


def euler_bicycle(state: Any, command: Any, wheelbase: float, dt: float) -> Any:
    """f(x, u) = x + Δt (u¹ cos yaw, u¹ sin yaw, u¹ tan u² / L).

    `state` is (3,) and `command` (2,); L is in m and Δt in s. Returns the next state, (3,).
    """
    speed, yaw = command[0], state[2]
    yaw_rate = speed * ca.tan(command[1]) / wheelbase
    return state + dt * ca.vertcat(speed * ca.cos(yaw), speed * ca.sin(yaw), yaw_rate)


def reference_arcs(projection: float, cruise: float, dt: float, horizon: int) -> Array:
    """s_τ = s̃ + τ u¹_ref Δt, for τ = 0 … T, from the projection s̃ in m. Returns (T + 1,) m."""
    return projection + cruise * dt * np.arange(horizon + 1)


def reference_states(track: Track, arcs: Array, yaw: float) -> Array:
    """x_ref = (p_ref(s), ψ_ref(s)) at `arcs` (N,) m. Returns (N, 3), with headings unwrapped from `yaw`."""
    sample = track.sample(arcs)
    return np.column_stack([sample[:, :2], np.unwrap(np.append(yaw, sample[:, HEADING]))[1:]])


def reference_inputs(track: Track, arcs: Array, cruise: float, wheelbase: float) -> Array:
    """u_ref = (u¹_ref, arctan(L κ_ref(s))) at `arcs` (N,) m. Returns (N, 2): m/s and rad."""
    steering = np.arctan(wheelbase * track.sample(arcs)[:, CURVATURE])
    return np.column_stack([np.full(len(arcs), cruise), steering])


def weighted_square(error: Any, weights: Sequence[float]) -> Any:
    """‖e‖²_W = eᵀ diag(weights) e, for e (n,).

    The stage cost has it for x - x_ref with Q, for u - u_ref with R, and for the change of u with P. The
    terminal cost has it for x - x_ref with Q_T.
    """
    return ca.dot(ca.DM(weights), error**2)


def slack_cost(slacks: Any, weight: float) -> Any:
    """w Σ rho², over one step's slacks rho (cars,), in m²."""
    return weight * ca.sumsqr(slacks)


def safety_radius(radii: float, margin: Array) -> Array:
    """2r + n √Tr Σ̂ᵖ, with n the setting n_sigma: the least distance between two cars' centres. (T,) m.

    `radii` is the sum of the two cars' radii, and `margin` (T,) the forecast's second term.
    """
    return radii + margin


def body_centre(state: Any, wheelbase: float) -> Any:
    """p = (px, py) + L/2 (cos yaw, sin yaw), (2,) m: the centre of the circle that stands for a car."""
    return state[:2] + 0.5 * wheelbase * ca.vertcat(ca.cos(state[2]), ca.sin(state[2]))


def collision_constraint(centre: Any, circle: Any, slack: Any) -> Any:
    """‖p - p̂‖² - radius² + rho, in m², which must not be negative.

    `centre` (2,) is the ego's p. `circle` (3,) is the other car's centre p̂ and the safety radius, in m.
    """
    return ca.sumsqr(centre - circle[:2]) - circle[2] ** 2 + slack
