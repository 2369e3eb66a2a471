"""The paper's Algorithm 3: follow the policy's mean, and propagate the covariance to first order."""

import numpy as np

from sowl_lib.forecast.dynamics import InputAffineModel
from sowl_lib.forecast.policy import Linearisation, Policy
from sowl_lib.geometry import Array


def roll_out(
    dynamics: InputAffineModel, policy: Policy, state: Array, covariance: Array, steps: Array
) -> tuple[Array, Array]:
    """Means (N, Z) and covariances (N, Z, Z) after each of the `steps` (N,), in seconds."""
    states = propagate_mean(dynamics, policy, state, steps)
    along = policy.linearise(states[:-1])
    a, b = jacobians(dynamics, states[:-1], along, steps)
    return states[1:], propagate_covariance(covariance, a, b, along.variance)


def propagate_mean(dynamics: InputAffineModel, policy: Policy, state: Array, steps: Array) -> Array:
    """z[k + 1] = g(z[k]) + H(z[k]) mu(z[k]), with mu the policy's mean. (N + 1, Z), from z[0] = `state`."""
    mean_input, path = policy.mean_function(state), [state.tolist()]
    for dt in steps.tolist():
        path.append(dynamics.step(path[-1], mean_input(*path[-1]), dt))
    return np.array(path)


def jacobians(
    dynamics: InputAffineModel, states: Array, policy: Linearisation, steps: Array
) -> tuple[Array, Array]:
    """A = dg/dz + d(H v)/dz + H dmu/dz, (N, Z, Z), and B = H, (N, Z, V), at v = mu(z).

    They are the next state's derivatives by the state, with the policy in the loop, and by the input.
    """
    by_state, b = dynamics.derivatives(states, policy.mean, steps)
    return by_state + b @ policy.jacobian, b


def propagate_covariance(covariance: Array, a: Array, b: Array, variance: Array) -> Array:
    """P[k + 1] = A P[k] A' + B diag(s[k]) B', (N, Z, Z), from P[0] = `covariance`.

    s = `variance` (N, V) is each input's GP variance along the mean. Units are products of the states'.
    """
    added = (b * variance[:, None, :]) @ b.swapaxes(1, 2)
    covariances = np.empty_like(a)
    for k in range(len(a)):
        covariances[k] = covariance = a[k].dot(covariance).dot(a[k].T) + added[k]
    return covariances


def margin(covariances: Array, n_sigma: float) -> Array:
    """n_sigma sqrt(P_xx + P_yy), (N,) metres, from `covariances` (N, Z, Z) of states that start with x, y."""
    return np.asarray(n_sigma * np.sqrt(covariances[:, :2, :2].trace(axis1=1, axis2=2)))
