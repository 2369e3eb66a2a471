"""The GP prior: a constant mean and an RBF kernel with one length scale for each input."""

from dataclasses import dataclass

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.learning.linalg import add_to_diagonal

# Each inducing value has this share of the signal variance to itself, so that points may coincide.
JITTER = 1e-6
# exp() of anything lower is zero for every purpose here, and subnormal numbers are slow.
LOWEST_EXPONENT = -80.0


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """The paper's eta. k(a, b) = variance * exp(-|(a - b) / lengthscales|^2 / 2)."""

    mean: float
    variance: float
    lengthscales: Array  # (D,)
    noise: float  # variance of one observation

    def kernel(self, first: Array, second: Array) -> Array:
        """Prior covariance (A, B) of the function at `first` (A, D) and `second` (B, D)."""
        # Measured from a nearby point, so that the expanded square loses no digits far from the origin.
        origin = second[0] if len(second) else 0.0
        a, b = (first - origin) / self.lengthscales, (second - origin) / self.lengthscales
        exponent = a @ b.T
        exponent -= 0.5 * np.einsum("ij,ij->i", a, a)[:, None]
        exponent -= 0.5 * np.einsum("ij,ij->i", b, b)
        np.minimum(exponent, 0.0, out=exponent)
        np.maximum(exponent, LOWEST_EXPONENT, out=exponent)
        np.exp(exponent, out=exponent)
        exponent *= self.variance
        return exponent

    def gram(self, points: Array) -> Array:
        """Prior covariance of the inducing values at `points`."""
        return add_to_diagonal(self.kernel(points, points), JITTER * self.variance)

    def to_vector(self) -> Array:
        """The form that is optimised: the mean, then logarithms of variance, noise and length scales."""
        return np.concatenate(([self.mean], np.log([self.variance, self.noise, *self.lengthscales])))

    @classmethod
    def from_vector(cls, vector: Array) -> "Hyperparameters":
        positive = np.exp(vector[1:])
        return cls(float(vector[0]), float(positive[0]), positive[2:], float(positive[1]))
