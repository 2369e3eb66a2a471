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


def cholesky_pivots(matrix: Array) -> NDArray[np.intp]:
    """Every row index, in the order of a pivoted Cholesky factorisation: largest remaining variance first."""
    return np.asarray(lapack.dpstrf(matrix, lower=1, tol=0.0)[1], dtype=np.intp) - 1


def add_to_diagonal(matrix: Array, value: float) -> Array:
    """Changes `matrix` in place, and returns it."""
    matrix.flat[:: len(matrix) + 1] += value
    return matrix
