"""Input-affine models z' = g(z) + H(z) v, and the reconstruction of v from two measured states."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.geometry import Array, wrap_angle


class InputAffineModel(ABC):
    """States are (..., Z) and inputs (..., V). The step `dt` is one number, or one for each state."""

    @abstractmethod
    def drift(self, states: Array, dt: ArrayLike) -> Array:
        """g(z), (..., Z)."""

    @abstractmethod
    def control_matrix(self, states: Array, dt: ArrayLike) -> Array:
        """H(z), (..., Z, V), of full column rank."""

    def difference(self, first: Array, second: Array) -> Array:
        """`first` - `second`. A model with angles wraps them here."""
        return first - second

    def reconstruct_inputs(self, before: Array, after: Array, dt: ArrayLike) -> Array:
        """The least-squares input H(before)^+ (after - g(before))."""
        matrix = self.control_matrix(before, dt)
        transposed = matrix.swapaxes(-1, -2)
        change = self.difference(after, self.drift(before, dt))
        return np.asarray(np.linalg.solve(transposed @ matrix, transposed @ change[..., None])[..., 0])


class Unicycle(InputAffineModel):
    """State (x, y, yaw) and input (speed, yaw rate), by forward Euler."""

    def drift(self, states: Array, dt: ArrayLike) -> Array:
        return states

    def control_matrix(self, states: Array, dt: ArrayLike) -> Array:
        matrix = np.zeros((*states.shape, 2))
        matrix[..., 0, 0] = np.cos(states[..., 2]) * dt
        matrix[..., 1, 0] = np.sin(states[..., 2]) * dt
        matrix[..., 2, 1] = dt
        return matrix

    def difference(self, first: Array, second: Array) -> Array:
        change = first - second
        change[..., 2] = wrap_angle(change[..., 2])
        return change


UNICYCLE = Unicycle()
