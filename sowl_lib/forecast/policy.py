"""The proxy of a car's policy: a sparse GP for each input, such as speed and yaw rate, given the state."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import mul, sub
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.errors import SowlError
from sowl_lib.forecast import tuning
from sowl_lib.geometry import Array
from sowl_lib.learning.kernel import LOWEST_EXPONENT, Hyperparameters
from sowl_lib.learning.svgp import SparseGP

MeanFunction = Callable[..., list[float]]  # the entries of one state -> the inputs
YAW = (2,)  # the angles of a car's pose


def features(states: Array, angles: Sequence[int] = YAW) -> Array:
    """The GPs' inputs: each angle becomes its cosine, and its sine is appended, so that +-pi is no seam."""
    inputs = np.empty((len(states), states.shape[1] + len(angles)))
    inputs[:, : states.shape[1]] = states
    for sine, entry in enumerate(angles, start=states.shape[1]):
        inputs[:, entry], inputs[:, sine] = np.cos(states[:, entry]), np.sin(states[:, entry])
    return inputs


def turn_scale(speed: float) -> float:
    """The default learns a car's turn: its yaw rate over this.

    At a higher speed, the yaw rate grows in proportion if the car keeps its line, and not at all if its tyres
    are at their limit. The root lies between, so that what was learned at one pace serves at another.
    """
    return math.sqrt(max(abs(speed), tuning.CRAWL))


class Linearisation(NamedTuple):
    """A policy at N states."""

    mean: Array  # (N, V)
    jacobian: Array  # (N, V, Z), of the mean with respect to the state
    variance: Array  # (N, V)


class Policy(Protocol):
    """What the paper's rollout needs."""

    def mean_function(self, near: Array) -> MeanFunction:
        """A fast mean for single states around the state `near`."""

    def linearise(self, states: Array) -> Linearisation: ...


@dataclass(frozen=True)
class PolicyModel:
    """Immutable, so any number of forecasters can start from one.

    The paper's model gives the inputs at a state. The default's gives a car's speed and turn on arrival at
    a pose, and is also told what they were a `tuning.LEAD` earlier.
    """

    gps: tuple[SparseGP, ...]  # one for each input; of a car, speed and yaw rate
    angles: tuple[int, ...] = YAW  # the entries of the state that are angles

    @property
    def knows_motion(self) -> bool:
        return self.gps[0].hyper.trend is not None

    @property
    def size(self) -> int:
        """Of the state."""
        return self.gps[0].points.shape[1] - len(self.angles) - self.knows_motion * len(self.gps)

    @cached_property
    def by_pose(self) -> "PolicyModel":
        """The same pseudo-data without the earlier inputs: what the car usually does at each pose."""
        if not self.knows_motion:
            return self
        gps = []
        for output, gp in enumerate(self.gps):
            scales = np.array([turn_scale(speed) ** output for speed in self.gps[0].predict(gp.points)[0]])
            usual = scales * gp.predict(gp.points)[0] if len(scales) else np.full(1, gp.hyper.mean)
            spread, lengths = max(gp.hyper.variance, float(usual.var())), gp.hyper.lengthscales[:4]
            hyper = Hyperparameters(float(usual.mean()), spread, lengths, gp.hyper.noise)
            gps.append(gp.with_prior(hyper, gp.points[:, :4], scales))
        return PolicyModel(tuple(gps))

    @property
    def inducing_positions(self) -> Array:
        """(M, 2), of the first input's GP."""
        return self.gps[0].points[:, :2].copy()

    def predict(self, poses: ArrayLike) -> tuple[Array, Array]:
        """Mean (N, V) and variance (N, V) of the inputs at `poses` (N, Z)."""
        poses = np.asarray(poses, dtype=float)
        if poses.ndim != 2 or poses.shape[1] != self.size:
            raise SowlError(f"poses have shape {poses.shape}; give rows of {self.size} numbers")
        means, variances = zip(
            *(gp.predict(features(poses, self.angles)) for gp in self.by_pose.gps), strict=True
        )
        return np.column_stack(means), np.column_stack(variances)

    def mean_function(self, near: Array) -> MeanFunction:
        local = LocalPolicy(self, features(near[None], self.angles)[0])

        def mean(*state: float) -> list[float]:
            inputs = list(state)
            for entry in self.angles:
                inputs[entry] = math.cos(state[entry])
                inputs.append(math.sin(state[entry]))
            return local.at(inputs)

        return mean

    def linearise(self, states: Array) -> Linearisation:
        inputs, size = features(states, self.angles), states.shape[1]
        mean, variance = np.empty((2, len(states), len(self.gps)))
        slopes = np.empty((*mean.shape, inputs.shape[1]))
        for output, gp in enumerate(self.gps):
            prediction = gp.predict_jointly(inputs)
            mean[:, output], slopes[:, output] = prediction.mean, prediction.gradient
            variance[:, output] = prediction.covariance.diagonal()
        for sine, entry in enumerate(self.angles, start=size):
            slopes[..., entry] = (
                slopes[..., sine] * inputs[:, entry, None] - slopes[..., entry] * inputs[:, sine, None]
            )
        return Linearisation(mean, slopes[..., :size], variance)


class LocalPolicy:
    """A model's means, laid out for speed, for rows of features around the row `origin`.

    Every kernel exponent of every GP is linear in (features, features^2, 1), so one product gives them all.
    """

    def __init__(self, model: PolicyModel, origin: Array) -> None:
        self.model, self._origin, size = model, origin.tolist(), len(origin)
        count = sum(len(gp.points) for gp in model.gps)
        self._terms = np.ones(count + 2 * size + 1)  # kernel values, features^2, features, 1
        self._exponents = np.empty((count, 2 * size + 1), order="F")
        self._weights, end = np.zeros((len(model.gps), len(self._terms))), 0
        for gp, weights in zip(model.gps, self._weights, strict=True):
            hyper, points, rows = gp.hyper, gp.points - origin, slice(end, end := end + len(gp.points))
            curvature = hyper.lengthscales**-2
            self._exponents[rows, :size] = -0.5 * curvature
            self._exponents[rows, size:-1] = points * curvature
            self._exponents[rows, -1] = -0.5 * points**2 @ curvature
            slopes = (
                0 * origin
                if hyper.trend is None
                else hyper.trend[0] + hyper.trend[1] * (gp.weights @ gp.points)
            )
            weights[rows], weights[-size - 1 : -1] = hyper.variance * gp.weights, slopes
            weights[-1] = hyper.mean + slopes @ origin
        self._floor = np.full(count, LOWEST_EXPONENT)

    def at(self, row: Sequence[float]) -> list[float]:
        apart, terms, count = [*map(sub, row, self._origin)], self._terms, len(self._floor)
        terms[count:-1] = [*map(mul, apart, apart), *apart]
        np.exp(np.maximum(self._exponents.dot(terms[count:]), self._floor), terms[:count])
        means: list[float] = self._weights.dot(terms).tolist()
        return means


@dataclass(frozen=True)
class ConstantPolicy:
    """The constant-velocity baseline: the last reconstructed input, held, with that input's noise."""

    inputs: Array  # (V,)
    variance: float

    def mean_function(self, near: Array) -> MeanFunction:
        held: list[float] = self.inputs.tolist()
        return lambda *state: held

    def linearise(self, states: Array) -> Linearisation:
        mean = np.tile(self.inputs, (len(states), 1))
        return Linearisation(
            mean, np.zeros((*mean.shape, states.shape[1])), np.full(mean.shape, self.variance)
        )
