"""Online variational conditioning (the paper's Algorithm 2), in information form."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sowl_lib.geometry import Array
from sowl_lib.learning.linalg import add_to_diagonal, cholesky, cholesky_pivots
from sowl_lib.learning.svgp import SparseGP

# Share of the largest pseudo-precision that is added to all, so that a singular one can be factored.
_PRECISION_FLOOR = 1e-10


def condition(gp: SparseGP, inputs: Array, targets: Array, capacity: int, weighted: bool = False) -> SparseGP:
    """The posterior after observing `targets` (N,) at `inputs` (N, D), on at most `capacity` points.

    `weighted` chooses the points by the paper's noise-weighted rule instead of by prior variance alone.
    """
    hyper, old = gp.hyper, len(gp.points)
    points = np.concatenate((gp.points, inputs))
    precision = np.zeros((len(points), len(points)))
    precision[:old, :old] = gp.precision
    add_to_diagonal(precision[old:, old:], 1.0 / hyper.noise)
    information = np.concatenate((gp.information, (targets - hyper.mean) / hyper.noise))
    if len(points) <= capacity:
        return SparseGP(hyper, points, precision, information)

    gram = hyper.gram(points)
    order = weighted_pivots(gram, precision) if weighted else cholesky_pivots(gram)
    grid = np.ix_(order, order)
    precision, information = _marginalise(gram[grid], precision[grid], information[order], capacity)
    return SparseGP(hyper, points[order[:capacity]], precision, information)


def weighted_pivots(gram: Array, precision: Array) -> NDArray[np.intp]:
    """Pivots of N^-1/2 K N^-1/2', with N^-1/2 the inverse Cholesky factor of the noise, `precision`^-1."""
    # Factoring the precision back to front gives that inverse factor with no inversion.
    backwards = add_to_diagonal(precision[::-1, ::-1].copy(), _PRECISION_FLOOR * precision.diagonal().max())
    weight = np.ascontiguousarray(cholesky(backwards).T[::-1, ::-1])
    return cholesky_pivots(weight @ gram @ weight.T)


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
