"""The proxy of a car's policy: a sparse GP for each input, such as speed and yaw rate, given the state."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.learning.kernel import LOWEST_EXPONENT
from sowl_lib.learning.svgp import SparseGP

MeanFunction = Callable[..., list[float]]  # the entries of one state -> the inputs
YAW = (2,)  # the angles of a car's pose


def features(states: Array, angles: Sequence[int] = YAW) -> Array:
    """The GPs' inputs: each angle becomes its cosine, and its sine is appended, so that +-pi is no seam."""
    turns = states[:, angles]
    inputs = np.concatenate((states, np.sin(turns)), axis=1)
    inputs[:, angles] = np.cos(turns)
    return inputs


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
    """Immutable, so any number of forecasters can start from one."""

    gps: tuple[SparseGP, ...]  # one for each input; of a car, speed and yaw rate
    angles: tuple[int, ...] = YAW  # the entries of the state that are angles

    @property
    def size(self) -> int:
        """Of the state."""
        return self.gps[0].points.shape[1] - len(self.angles)

    @property
    def inducing_positions(self) -> Array:
        """(M, 2), of the first input's GP."""
        return self.gps[0].points[:, :2].copy()

    def predict(self, poses: ArrayLike) -> tuple[Array, Array]:
        """Mean (N, V) and variance (N, V) of the inputs at `poses` (N, Z)."""
        poses = np.asarray(poses, dtype=float)
        if poses.ndim != 2 or poses.shape[1] != self.size:
            raise SowlError(f"poses have shape {poses.shape}; give rows of {self.size} numbers")
        means, variances = zip(*(gp.predict(features(poses, self.angles)) for gp in self.gps), strict=True)
        return np.column_stack(means), np.column_stack(variances)

    def mean_function(self, near: Array) -> MeanFunction:
        local = LocalPolicy(self, near)

        def mean(*state: float) -> list[float]:
            inputs = list(state)
            for entry in self.angles:
                inputs[entry] = math.cos(state[entry])
                inputs.append(math.sin(state[entry]))
            return local.at(inputs)

        return mean

    def linearise(self, states: Array) -> Linearisation:
        inputs, angles, size = features(states, self.angles), self.angles, self.size
        predictions = [gp.predict_jointly(inputs) for gp in self.gps]
        slopes = np.stack([prediction.gradient for prediction in predictions], axis=1)
        slopes[..., angles] = (
            slopes[..., size:] * inputs[:, None, angles] - slopes[..., angles] * inputs[:, None, size:]
        )
        return Linearisation(
            np.column_stack([prediction.mean for prediction in predictions]),
            slopes[..., :size],
            np.column_stack([prediction.covariance.diagonal() for prediction in predictions]),
        )


class LocalPolicy:
    """A model laid out for speed, for states around the state `near`.

    Every kernel exponent of every GP is linear in (features, features^2, 1), so one product gives them all.
    """

    def __init__(self, model: PolicyModel, near: Array) -> None:
        self.model, size = model, model.gps[0].points.shape[1]
        origin = features(np.asarray(near)[None, : model.size], model.angles)[0]
        self._origin: list[float] = origin.tolist()
        ends = np.cumsum([0, *(len(gp.points) for gp in model.gps)]).tolist()
        self._rows = list(map(slice, ends, ends[1:]))
        exponents = np.zeros((ends[-1] + 1, 2 * size + 1))  # the last row stays zero, and carries the means
        self._weights = np.zeros((len(model.gps), len(exponents)))
        self._curvatures = np.array([gp.hyper.lengthscales**-2 for gp in model.gps])
        for gp, rows, curvature, weights in zip(
            model.gps, self._rows, self._curvatures, self._weights, strict=True
        ):
            points = gp.points - origin
            exponents[rows, :size] = points * curvature
            exponents[rows, size:-1] = -0.5 * curvature
            exponents[rows, -1] = -0.5 * points**2 @ curvature
            weights[rows], weights[-1] = gp.hyper.variance * gp.weights, gp.hyper.mean
        self._exponents = np.asfortranarray(exponents)
        self._floor = np.full(len(exponents), LOWEST_EXPONENT)

    def at(self, inputs: Sequence[float]) -> list[float]:
        """The means at one row of `features`."""
        apart = [value - origin for value, origin in zip(inputs, self._origin, strict=True)]
        exponent = self._exponents.dot([*apart, *[value * value for value in apart], 1.0])
        means: list[float] = self._weights.dot(np.exp(np.maximum(exponent, self._floor))).tolist()
        return means

    def mean(self, x: float, y: float, yaw: float) -> list[float]:
        return self.at((x, y, math.cos(yaw), math.sin(yaw)))

    def covariance(self, poses: Sequence[Sequence[float]]) -> Array:
        """(2, N, N), of speed and of yaw rate between N poses."""
        rows = features(np.array(poses)[:, :3]) - self._origin
        terms = np.column_stack((rows, rows**2, np.ones(len(rows)))).T
        cross = np.exp(np.maximum(self._exponents.dot(terms), LOWEST_EXPONENT))
        apart = terms[:4, :, None] - terms[:4, None]
        result = np.exp(-0.5 * self._curvatures.dot((apart * apart).reshape(4, -1))).reshape(2, len(rows), -1)
        for gp, own, covariance in zip(self.model.gps, self._rows, result, strict=True):
            covariance -= gp.hyper.variance * cross[own].T.dot(gp.reduction.dot(cross[own]))
            covariance *= gp.hyper.variance
        return np.asarray(result)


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
