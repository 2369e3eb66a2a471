"""The proxy of a car's policy: one sparse GP for its speed and one for its yaw rate, given its pose."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.learning.kernel import LOWEST_EXPONENT
from sowl_lib.learning.svgp import SparseGP

MeanFunction = Callable[[float, float, float], list[float]]


def features(poses: Array) -> Array:
    """The GPs' inputs (N, 4): x, y, cos yaw, sin yaw, so that yaw has no seam at +-pi."""
    inputs = np.empty((len(poses), 4))
    inputs[:, :2] = poses[:, :2]
    inputs[:, 2] = np.cos(poses[:, 2])
    inputs[:, 3] = np.sin(poses[:, 2])
    return inputs


@dataclass(frozen=True)
class Linearisation:
    """A policy along N poses."""

    mean: Array  # (N, 2)
    jacobian: Array  # (N, 2, 3), of the mean with respect to the pose
    covariance: Array  # (2, N, N), of each input between the poses


class Policy(Protocol):
    """What a rollout needs."""

    def mean_function(self, near: Array) -> MeanFunction:
        """A fast (x, y, yaw) -> [speed, yaw rate] for single poses around the pose `near`."""

    def linearise(self, poses: Array) -> Linearisation: ...


@dataclass(frozen=True)
class PolicyModel:
    """Immutable, so any number of forecasters can start from one."""

    gps: tuple[SparseGP, ...]  # speed, yaw rate

    @property
    def inducing_positions(self) -> Array:
        """(M, 2), of the speed's GP."""
        return self.gps[0].points[:, :2].copy()

    def predict(self, poses: ArrayLike) -> tuple[Array, Array]:
        """Mean (N, 2) and variance (N, 2) of speed and yaw rate at `poses` (N, 3)."""
        poses = np.asarray(poses, dtype=float)
        if poses.ndim != 2 or poses.shape[1] != 3:
            raise SowlError(f"poses have shape {poses.shape}; give rows of x, y, yaw")
        means, variances = zip(*(gp.predict(features(poses)) for gp in self.gps), strict=True)
        return np.column_stack(means), np.column_stack(variances)

    def mean_function(self, near: Array) -> MeanFunction:
        return LocalPolicy(self, near).mean

    def linearise(self, poses: Array) -> Linearisation:
        inputs = features(poses)
        count = len(poses)
        result = Linearisation(np.empty((count, 2)), np.empty((count, 2, 3)), np.empty((2, count, count)))
        for output, gp in enumerate(self.gps):
            prediction = gp.predict_jointly(inputs)
            gradient = prediction.gradient
            result.mean[:, output] = prediction.mean
            result.covariance[output] = prediction.covariance
            result.jacobian[:, output, :2] = gradient[:, :2]
            result.jacobian[:, output, 2] = gradient[:, 3] * inputs[:, 2] - gradient[:, 2] * inputs[:, 3]
        return result


class LocalPolicy:
    """A model laid out for speed, for poses around the pose `near`.

    Every kernel exponent of both GPs is linear in (features, features^2, 1), so one product gives them all.
    """

    def __init__(self, model: PolicyModel, near: Array) -> None:
        self.model = model
        self._x, self._y = float(near[0]), float(near[1])
        first, second = (len(gp.points) for gp in model.gps)
        self._rows = slice(first), slice(first, -1)
        exponents = np.zeros((first + second + 1, 9))  # the last row stays zero, and carries the prior means
        self._weights = np.zeros((2, len(exponents)))
        self._curvatures = np.array([gp.hyper.lengthscales**-2 for gp in model.gps])
        for gp, rows, curvature, weights in zip(
            model.gps, self._rows, self._curvatures, self._weights, strict=True
        ):
            points = gp.points - (self._x, self._y, 0.0, 0.0)
            exponents[rows, :4] = points * curvature
            exponents[rows, 4:8] = -0.5 * curvature
            exponents[rows, 8] = -0.5 * points**2 @ curvature
            weights[rows], weights[-1] = gp.hyper.variance * gp.weights, gp.hyper.mean
        self._exponents = np.asfortranarray(exponents)
        self._floor = np.full(len(exponents), LOWEST_EXPONENT)

    def mean(self, x: float, y: float, yaw: float) -> list[float]:
        x, y, cos, sin = x - self._x, y - self._y, math.cos(yaw), math.sin(yaw)
        exponent = self._exponents.dot((x, y, cos, sin, x * x, y * y, cos * cos, sin * sin, 1.0))
        inputs: list[float] = self._weights.dot(np.exp(np.maximum(exponent, self._floor))).tolist()
        return inputs

    def covariance(self, poses: Sequence[Sequence[float]]) -> Array:
        """(2, N, N), of speed and of yaw rate between N poses."""
        rows = [(x - self._x, y - self._y, math.cos(yaw), math.sin(yaw)) for x, y, yaw, *_ in poses]
        terms = np.array([(x, y, c, s, x * x, y * y, c * c, s * s, 1.0) for x, y, c, s in rows]).T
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

    inputs: Array  # (2,)
    variance: float

    def mean_function(self, near: Array) -> MeanFunction:
        held: list[float] = self.inputs.tolist()
        return lambda x, y, yaw: held

    def linearise(self, poses: Array) -> Linearisation:
        count = len(poses)
        covariance = np.full((2, count, count), self.variance)
        return Linearisation(np.tile(self.inputs, (count, 1)), np.zeros((count, 2, 3)), covariance)
