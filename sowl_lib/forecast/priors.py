"""Hyperparameters before any data, for a small car at walking pace, and the limits of fitting them."""

from dataclasses import dataclass

import numpy as np

from sowl_lib.learning.kernel import Hyperparameters
from sowl_lib.scenario.forecasting import ForecasterSettings


@dataclass(frozen=True)
class Prior:
    start: tuple[Hyperparameters, ...]  # for each input
    # Lowest and highest. Without a floor on the variance, a constant speed gives a model sure of everything.
    limits: tuple[Hyperparameters, Hyperparameters]


def _hyper(mean: float, variance: float, lengthscale: float, noise: float, size: int = 4) -> Hyperparameters:
    return Hyperparameters(mean, variance, np.full(size, lengthscale), noise)


# Raw pairs of poses, at 0.01 m and 20 Hz, have a noise variance of 0.08.
_RAW = Prior(
    start=(_hyper(1.0, 0.3, 1.5, 0.08), _hyper(0.0, 0.5, 1.0, 0.08)),
    limits=(_hyper(-100.0, 0.02, 0.7, 1e-3), _hyper(100.0, 4.0, 4.0, 25.0)),
)
_AVERAGED = Prior(
    start=(_hyper(1.0, 0.1, 1.5, 0.01), _hyper(0.0, 0.5, 1.2, 0.01)),
    limits=(_hyper(-100.0, 0.01, 0.5, 3e-4), _hyper(100.0, 4.0, 6.0, 25.0)),
)


def general_prior(size: int, inputs: int) -> Prior:
    """For a model of unknown units, with `size` features."""
    limits = _hyper(-1e6, 1e-4, 0.05, 1e-6, size), _hyper(1e6, 1e4, 1e3, 1e4, size)
    return Prior((_hyper(0.0, 1.0, 1.5, 0.01, size),) * inputs, limits)


def prior_for(settings: ForecasterSettings) -> Prior:
    return _AVERAGED if settings.average_poses else _RAW
