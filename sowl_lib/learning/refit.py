"""Hyperparameters that follow a stream, one cheap step at a time."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from sowl_lib.geometry import Array
from sowl_lib.learning.elbo import collapsed_bound
from sowl_lib.learning.kernel import Hyperparameters, Prior
from sowl_lib.learning.svgp import SparseGP

_FIRST_STEP, _SMALLEST_STEP, _LARGEST_STEP = 0.1, 0.05, 0.4
_GROW, _SHRINK = 1.5, 0.5
PULL = 2.0  # precision of the log-normal prior around the starting values


class Refitter:
    """Climbs the ELBO by resilient propagation, which needs one gradient a step and no line search.

    Inputs with the same number in `groups` share a length scale.
    """

    def __init__(self, groups: Sequence[int]) -> None:
        together = np.equal.outer(groups, groups)
        self._tie = block_diag(np.eye(3), together / together.sum(axis=1))
        self._sizes = np.full(len(self._tie), _FIRST_STEP)
        self._direction = np.zeros(len(self._tie))

    def step(self, gp: SparseGP, inputs: Array, targets: Array, prior: Prior) -> Hyperparameters:
        vector = self._tie @ gp.hyper.to_vector()
        gradient = self._tie @ collapsed_bound(gp.hyper, gp.points, inputs, targets).hyper_gradient
        direction = np.sign(gradient - PULL * (vector - self._tie @ prior.start.to_vector()))
        agreement, self._direction = direction * self._direction, direction
        self._sizes *= np.where(agreement > 0, _GROW, np.where(agreement < 0, _SHRINK, 1.0))
        self._sizes = np.clip(self._sizes, _SMALLEST_STEP, _LARGEST_STEP)
        vector += direction * self._sizes
        vector[0] += np.mean(
            targets - prior.start.with_vector(vector).prior_mean(inputs)
        )  # the best guess off the data
        return prior.start.with_vector(np.clip(vector, prior.lowest.to_vector(), prior.highest.to_vector()))
