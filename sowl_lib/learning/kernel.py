"""The GP prior: a constant mean, an RBF kernel with a length scale for each input, and perhaps a trend."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.learning.linalg import add_to_diagonal

# Each inducing value has this share of the signal variance to itself, so that points may coincide.
JITTER = 1e-6
# exp() of anything lower is zero for every purpose here, and subnormal numbers are slow.
LOWEST_EXPONENT = -80.0


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """The paper's eta. k(a, b) = variance * exp(-|(a - b) / lengthscales|^2 / 2).

    A `trend` adds slopes . a to the function, with independent normal slopes: a linear mean and kernel.
    """

    mean: float
    variance: float
    lengthscales: Array  # (D,)
    noise: float  # variance of one observation
    trend: Array | None = None  # (2, D): the slopes' means and variances; these are not fitted

    def prior_mean(self, inputs: Array) -> Array | float:
        return self.mean if self.trend is None else self.mean + inputs.dot(self.trend[0])

    def prior_variance(self, inputs: Array) -> Array | float:
        return self.variance if self.trend is None else self.variance + (inputs * inputs).dot(self.trend[1])

    def linear(self, first: Array, second: Array) -> Array | float:
        return 0.0 if self.trend is None else (first * self.trend[1]).dot(second.T)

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
        if self.trend is not None:
            exponent += self.linear(first, second)
        return exponent

    def gram(self, points: Array) -> Array:
        """Prior covariance of the inducing values at `points`."""
        return add_to_diagonal(self.kernel(points, points), JITTER * self.variance)

    def to_vector(self) -> Array:
        """The form that is optimised: the mean, then logarithms of variance, noise and length scales."""
        return np.concatenate(([self.mean], np.log([self.variance, self.noise, *self.lengthscales])))

    def with_vector(self, vector: Array) -> "Hyperparameters":
        positive = np.exp(vector[1:])
        return replace(
            self,
            mean=float(vector[0]),
            variance=float(positive[0]),
            lengthscales=positive[2:],
            noise=float(positive[1]),
        )


class Prior(NamedTuple):
    """Hyperparameters before any data, and the limits of fitting them."""

    start: Hyperparameters
    lowest: Hyperparameters
    highest: Hyperparameters
