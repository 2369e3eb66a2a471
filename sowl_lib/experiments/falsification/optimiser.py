"""SciPy's differential evolution, asked for one generation at a time."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats.qmc import LatinHypercube

from sowl_lib.geometry import Array

POPULATION = 10


def next_generation(dimensions: int, seed: Sequence[int], scores: Sequence[Sequence[float]]) -> Array:
    """(POPULATION, dimensions) points of the unit cube to try, given the scores of each generation so far.

    SciPy keeps no state that could be saved, so it is led through the known generations again. That takes
    milliseconds, resumes a search exactly, and lets several searches share one batch of episodes.
    """
    asked: list[Array] = []

    def recall(points: Array) -> Array:
        asked.append(points.T.copy())
        return np.array(scores[len(asked) - 1]) if len(asked) <= len(scores) else np.zeros(POPULATION)

    rng = np.random.default_rng(seed)
    differential_evolution(
        recall,
        [(0.0, 1.0)] * dimensions,
        init=LatinHypercube(dimensions, seed=rng).random(POPULATION),
        maxiter=len(scores),
        atol=-np.inf,  # equal scores are no reason to stop
        seed=rng,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return asked[-1]
