"""Online variational conditioning (the paper's Algorithm 2), in information form."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sowl_lib.geometry import Array
from sowl_lib.learning.linalg import add_to_diagonal, cholesky, cholesky_pivots
from sowl_lib.learning.svgp import SparseGP

# Share of the largest pseudo-precision that is added to all, so that a singular one can be factored.
_PRECISION_FLOOR = 1e-10
_FEWEST = 48  # points that a tolerance leaves: so few cost nothing, and the first length scales are guesses


def condition(
    gp: SparseGP, inputs: Array, targets: Array, capacity: int, weighted: bool = False, tolerance: float = 0.0
) -> SparseGP:
    """The posterior after observing `targets` (N,) at `inputs` (N, D), on at most `capacity` points.

    `weighted` chooses the points by the paper's noise-weighted rule instead of by prior variance alone.
    Otherwise, a `tolerance` also drops points that the others explain to within that share of the noise.
    """
    hyper, old = gp.hyper, len(gp.points)
    points = np.concatenate((gp.points, inputs))
    precision = np.zeros((len(points), len(points)))
    precision[:old, :old] = gp.precision
    add_to_diagonal(precision[old:, old:], 1.0 / hyper.noise)
    information = np.concatenate((gp.information, (targets - hyper.prior_mean(inputs)) / hyper.noise))
    if len(points) <= (min(capacity, _FEWEST) if tolerance else capacity):
        return SparseGP(hyper, points, precision, information)

    gram = hyper.gram(points)
    order, needed = (
        (weighted_pivots(gram, precision), capacity)
        if weighted
        else cholesky_pivots(gram, tolerance * hyper.noise)
    )
    if (kept := min(max(needed, _FEWEST), capacity)) >= len(points):
        return SparseGP(hyper, points, precision, information)
    gram, precision = (matrix.take(order, axis=0).take(order, axis=1) for matrix in (gram, precision))
    return SparseGP(hyper, points[order[:kept]], *_marginalise(gram, precision, information[order], kept))


def weighted_pivots(gram: Array, precision: Array) -> NDArray[np.intp]:
    """Pivots of N^-1/2 K N^-1/2', with N^-1/2 the inverse Cholesky factor of the noise, `precision`^-1."""
    # Factoring the precision back to front gives that inverse factor with no inversion.
    backwards = add_to_diagonal(precision[::-1, ::-1].copy(), _PRECISION_FLOOR * precision.diagonal().max())
    weight = np.ascontiguousarray(cholesky(backwards).T[::-1, ::-1])
    return cholesky_pivots(weight @ gram @ weight.T)[0]


def _marginalise(gram: Array, precision: Array, information: Array, kept: int) -> tuple[Array, Array]:
    """Pseudo-data on the first `kept` values that gives them the same posterior as pseudo-data on all."""
    # Under the prior, dropped values = interpolation @ kept values + a remainder that is integrated out.
    interpolation = lapack.dpotrs(cholesky(gram[:kept, :kept]), gram[:kept, kept:], lower=1)[0].T
    remainder = gram[kept:, kept:] - interpolation @ gram[:kept, kept:]
    rows = precision[:kept] + interpolation.T @ precision[kept:]
    coupling = rows[:, kept:]
    gain = np.linalg.solve(add_to_diagonal(remainder @ precision[kept:, kept:], 1.0), remainder @ coupling.T)
    reduced = rows[:, :kept] + coupling @ (interpolation - gain)
    return 0.5 * (reduced + reduced.T), information[:kept] + (interpolation - gain).T @ information[kept:]
