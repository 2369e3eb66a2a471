"""A sparse variational GP with one output."""

from dataclasses import dataclass, replace

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.learning.kernel import Hyperparameters
from sowl_lib.learning.linalg import add_to_diagonal, cholesky, invert_lower


@dataclass(frozen=True)
class Prediction:
    mean: Array  # (N,)
    covariance: Array  # (N, N), of the function itself, without observation noise
    gradient: Array  # (N, D), of the mean


class SparseGP:
    """An immutable posterior q(u) = N(m, S) over the function's values u at the inducing `points`.

    It is held as the paper's pseudo-data in information form: `precision` = S^-1 - K^-1 is the inverse of the
    pseudo-noise, and `information` = `precision` (pseudo-targets - prior mean). Both exist when the data say
    nothing about some inducing values, where the pseudo-noise itself does not.
    """

    def __init__(self, hyper: Hyperparameters, points: Array, precision: Array, information: Array) -> None:
        self.hyper = hyper
        self.points = points  # (M, D)
        self.precision = precision  # (M, M)
        self.information = information  # (M,)
        if len(points):
            prior = cholesky(hyper.gram(points))
            posterior = cholesky(add_to_diagonal(prior.T @ precision @ prior, 1.0))
            self._whiten = invert_lower(prior)  # W'W = K^-1
            self._spread = invert_lower(posterior) @ self._whiten  # V'V = K^-1 S K^-1
            whitened_mean = self._spread @ (prior @ (prior.T @ information))
            self.weights = self._spread.T @ whitened_mean  # K^-1 (m - prior mean)
        else:
            self._whiten = self._spread = np.zeros((0, 0))
            self.weights = np.zeros(0)

    @classmethod
    def prior(cls, hyper: Hyperparameters) -> "SparseGP":
        return cls(hyper, np.zeros((0, len(hyper.lengthscales))), np.zeros((0, 0)), np.zeros(0))

    @classmethod
    def from_data(cls, hyper: Hyperparameters, points: Array, inputs: Array, targets: Array) -> "SparseGP":
        """The q(u) that maximises the ELBO for these hyperparameters and inducing points."""
        whiten = invert_lower(cholesky(hyper.gram(points)))
        interpolation = whiten.T @ (whiten @ hyper.kernel(points, inputs))  # (M, N)
        precision = interpolation @ interpolation.T / hyper.noise
        return cls(
            hyper, points, precision, interpolation @ (targets - hyper.prior_mean(inputs)) / hyper.noise
        )

    def with_prior(
        self, hyper: Hyperparameters, points: Array | None = None, scales: Array | float = 1.0
    ) -> "SparseGP":
        """The same pseudo-data under another prior; perhaps at other `points`, and times `scales` (M,)."""
        points, trust = self.points if points is None else points, self.hyper.noise / hyper.noise
        shift = hyper.prior_mean(points) / scales - self.hyper.prior_mean(self.points)
        information = (self.information - (self.precision * shift).sum(axis=1)) / scales
        return SparseGP(hyper, points, trust / np.outer(scales, scales) * self.precision, trust * information)

    def faded(self, kept: float, scale: float, stretch: Array | float = 1.0) -> "SparseGP":
        """As if only the share `kept` of the data had been seen, with every target multiplied by `scale`.

        The inputs are multiplied by `stretch`.
        """
        hyper = replace(self.hyper, mean=scale * self.hyper.mean)
        return SparseGP(hyper, stretch * self.points, kept * self.precision, kept * scale * self.information)

    def moments(self) -> tuple[Array, Array]:
        """The paper's m and S."""
        gram = self.hyper.gram(self.points)
        root = self._spread @ gram
        return self.hyper.prior_mean(self.points) + gram @ self.weights, root.T @ root

    def predict(self, inputs: Array) -> tuple[Array, Array]:
        """Mean (N,) and variance (N,) of the function at `inputs` (N, D)."""
        cross = self.hyper.kernel(self.points, inputs)
        explained, uncertain = self._whiten @ cross, self._spread @ cross
        variance = self.hyper.prior_variance(inputs) + (uncertain * uncertain - explained * explained).sum(
            axis=0
        )
        return self.hyper.prior_mean(inputs) + self.weights @ cross, np.maximum(variance, 0.0)

    def predict_jointly(self, inputs: Array) -> Prediction:
        """For a prior without a trend."""
        cross = self.hyper.kernel(self.points, inputs)
        explained, uncertain = self._whiten @ cross, self._spread @ cross
        covariance = self.hyper.gram(inputs) - explained.T @ explained + uncertain.T @ uncertain
        weighted = cross.T * self.weights
        offset = weighted.sum(axis=1)
        gradient = (weighted @ self.points - offset[:, None] * inputs) / self.hyper.lengthscales**2
        return Prediction(self.hyper.mean + offset, covariance, gradient)
