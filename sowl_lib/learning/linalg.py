"""Direct LAPACK calls. At 100 x 100, SciPy's checking wrappers cost as much as the work."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sowl_lib.geometry import Array


def cholesky(matrix: Array) -> Array:
    """The lower triangular L with L L' = `matrix`."""
    factor, info = lapack.dpotrf(matrix, lower=1, clean=1)
    if info:
        raise np.linalg.LinAlgError(f"leading minor {info} is not positive definite")
    return np.asarray(factor)


def invert_lower(factor: Array) -> Array:
    return np.asarray(lapack.dtrtri(factor, lower=1)[0])


def cholesky_pivots(matrix: Array, tolerance: float = 0.0) -> tuple[NDArray[np.intp], int]:
    """Every row index, in the order of a pivoted Cholesky factorisation: largest remaining variance first.

    Also how many of them it takes to leave no variance above `tolerance`.
    """
    _, order, rank, _ = lapack.dpstrf(matrix, lower=1, tol=tolerance)
    return np.asarray(order, dtype=np.intp) - 1, int(rank)


def add_to_diagonal(matrix: Array, value: float) -> Array:
    """Changes `matrix` in place, and returns it."""
    matrix.flat[:: len(matrix) + 1] += value
    return matrix
