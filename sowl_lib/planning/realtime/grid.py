"""The times at which a plan is judged (stages), and those that carry its unknowns (knots)."""

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.planning import tuning


class Grid:
    """Times are counted in periods from when the next command takes effect."""

    def __init__(self, horizon: int) -> None:
        later = np.arange(tuning.SINGLE_STEPS + 2, horizon, 2)
        first = np.arange(1, min(tuning.SINGLE_STEPS, horizon) + 1)
        self.ends = np.unique([*first, *later, horizon])  # of the stages
        self.spans = np.diff(self.ends, prepend=0)
        wanted = 1 + (horizon - 1) * np.linspace(0.0, 1.0, tuning.KNOTS) ** 1.5
        self.knot_stages = np.unique(np.abs(self.ends[:, None] - wanted).argmin(axis=0))
        self.knots = self.ends[self.knot_stages]
        self.basis = interpolation(self.ends, self.knots)  # (stages, knots)
        self.shift = interpolation(self.knots + 1, self.knots)
        self.to_steps = interpolation(np.arange(1, horizon + 1), np.array([0, *self.ends]))  # (T, 1 + stages)


def interpolation(at: np.ndarray, knots: np.ndarray) -> Array:
    """The matrix that takes values at `knots` to values `at` other times."""
    return np.column_stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))])
