"""The evidence lower bound and its maximisation.

With Gaussian noise the best q(u) has a closed form. Putting it in gives Titsias' collapsed bound, which has
the ELBO's optimum and leaves only hyperparameters and inducing points to search.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.learning.kernel import Hyperparameters
from sowl_lib.learning.linalg import add_to_diagonal, cholesky, invert_lower
from sowl_lib.learning.svgp import SparseGP

ITERATIONS = 150


@dataclass(frozen=True)
class Bound:
    value: float
    hyper_gradient: Array  # with respect to Hyperparameters.to_vector()
    points_gradient: Array  # (M, D), for a prior without a trend


def collapsed_bound(hyper: Hyperparameters, points: Array, inputs: Array, targets: Array) -> Bound:
    count, noise = len(inputs), hyper.noise
    gram, cross = hyper.gram(points), hyper.kernel(points, inputs)
    whiten = invert_lower(cholesky(gram))
    features = whiten @ cross
    evidence = features @ features.T / noise
    posterior = cholesky(add_to_diagonal(evidence.copy(), 1.0))
    root = invert_lower(posterior)
    shrink = add_to_diagonal(-root.T @ root, 1.0)  # prior minus posterior covariance, whitened
    centred = targets - hyper.prior_mean(inputs)
    whitened_mean = root.T @ (root @ (features @ centred)) / noise
    residual = (centred - whitened_mean @ features) / noise
    weights = whiten.T @ whitened_mean
    unexplained = count * np.mean(hyper.prior_variance(inputs)) / noise - np.trace(evidence)
    value = -0.5 * (count * np.log(2 * np.pi * noise) + centred @ residual + unexplained)
    value -= np.log(posterior.diagonal()).sum()

    # Derivatives with respect to the logarithm of each entry of the RBF kernel.
    by_cross = (whiten.T @ shrink / noise) @ features
    by_cross += np.outer(weights, residual)
    by_cross *= cross - hyper.linear(points, inputs)
    by_gram = 0.5 * (whiten.T @ (shrink - evidence) @ whiten - np.outer(weights, weights))
    by_gram *= gram - hyper.linear(points, points)
    z, x = (points - points[0]) / hyper.lengthscales, (inputs - points[0]) / hyper.lengthscales
    point_sums = by_cross.sum(axis=1) + 2 * by_gram.sum(axis=1)
    cross_pull, gram_pull = by_cross @ x, by_gram @ z
    by_lengthscales = (
        point_sums @ z**2 + by_cross.sum(axis=0) @ x**2 - 2 * (z * (cross_pull + gram_pull)).sum(axis=0)
    )
    by_variance = by_cross.sum() + by_gram.sum() - 0.5 * count * hyper.variance / noise
    by_noise = 0.5 * (np.trace(shrink) - count + noise * residual @ residual + unexplained)
    return Bound(
        float(value),
        np.concatenate(([residual.sum(), by_variance, by_noise], by_lengthscales)),
        (cross_pull + 2 * gram_pull - point_sums[:, None] * z) / hyper.lengthscales,
    )


def fit(
    inputs: Array,
    targets: Array,
    capacity: int,
    start: Hyperparameters,
    limits: tuple[Hyperparameters, Hyperparameters],
) -> SparseGP:
    """Maximise the ELBO over hyperparameters between `limits`, `capacity` inducing points and q(u)."""
    from scipy.optimize import minimize  # slow to import, and a cold start never needs it

    centre = inputs.mean(axis=0)
    points = _cluster_centres(inputs - centre, capacity)
    size = len(start.to_vector())

    def unpack(vector: Array) -> tuple[Hyperparameters, Array]:
        return start.with_vector(vector[:size]), vector[size:].reshape(points.shape) + centre

    def loss(vector: Array) -> tuple[float, Array]:
        bound = collapsed_bound(*unpack(vector), inputs, targets)
        return -bound.value, -np.concatenate((bound.hyper_gradient, bound.points_gradient.ravel()))

    lowest, highest = (limit.to_vector() for limit in limits)
    result = minimize(
        loss,
        np.concatenate((np.clip(start.to_vector(), lowest, highest), points.ravel())),
        jac=True,
        method="L-BFGS-B",
        bounds=[*zip(lowest, highest, strict=True)] + [(None, None)] * points.size,
        options={"maxiter": ITERATIONS},
    )
    return SparseGP.from_data(*unpack(result.x), inputs, targets)


def _cluster_centres(inputs: Array, capacity: int) -> Array:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    distinct = np.unique(inputs, axis=0)
    if len(distinct) <= capacity:
        return distinct
    # On several threads, k-means sums in an order that changes from run to run.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # coinciding centres do no harm
        return np.asarray(KMeans(capacity, n_init=1, random_state=0).fit(distinct).cluster_centers_)
