"""The paper's world model: input-affine dynamics z' = g(z) + H(z) v, with state z and input v."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from sowl_lib.geometry import Array, wrap_angle

_NUDGE = 1e-5  # of a central difference


class InputAffineModel(ABC):
    """Subclass it, and give `drift` and `control_matrix` for one state (Z,) and a step of `dt` seconds.

    The whole state is measured. A forecast's margin is about its first two entries.
    """

    size: int | None = None  # Z; by default, that of the first state seen
    angles: tuple[int, ...] = ()  # the entries of z that are angles in radians, and so wrap round
    planar: bool = False  # whether z starts with x and y in metres, so that a jump can be refused

    @abstractmethod
    def drift(self, state: Array, dt: float) -> Array:
        """g(z), (Z,): the next state if the input is zero."""

    @abstractmethod
    def control_matrix(self, state: Array, dt: float) -> Array:
        """H(z), (Z, V): what a unit of each input adds to the next state."""

    def step(self, state: Sequence[float], inputs: Sequence[float], dt: float) -> Sequence[float]:
        """z' = g(z) + H(z) v, (Z,). On plain numbers, since a rollout takes one step at a time."""
        z = np.array(state)
        return list(self.drift(z, dt) + np.dot(self.control_matrix(z, dt), inputs))

    def derivatives(self, states: Array, inputs: Array, steps: Array) -> tuple[Array, Array]:
        """dz'/dz (N, Z, Z) and dz'/dv = H(z) (N, Z, V), at N states, inputs and step lengths."""
        by_state, by_input = [], []
        for z, v, dt in zip(states, inputs.tolist(), steps.tolist(), strict=True):
            ends = np.array(
                [(self.step(z + e, v, dt), self.step(z - e, v, dt)) for e in _NUDGE * np.eye(len(z))]
            )
            by_state.append(self.difference(ends[:, 0], ends[:, 1]).T / (2 * _NUDGE))
            by_input.append(self.control_matrix(z, dt))
        return np.array(by_state), np.array(by_input)

    def difference(self, first: Array, second: Array) -> Array:
        """`first` - `second`, (..., Z), with angles the short way round."""
        change = first - second
        for entry in self.angles:
            change[..., entry] = wrap_angle(change[..., entry])
        return change


class Unicycle(InputAffineModel):
    """A car: z = (x, y, yaw) and v = (speed, yaw rate), by forward Euler. The default."""

    size, angles, planar = 3, (2,), True

    def drift(self, state: Array, dt: float) -> Array:
        return state

    def control_matrix(self, state: Array, dt: float) -> Array:
        return np.array(((dt * math.cos(state[2]), 0.0), (dt * math.sin(state[2]), 0.0), (0.0, dt)))


class _ClosedFormUnicycle(Unicycle):
    """The same, ten times as quick. It is apart so that a subclass of `Unicycle` can change g or H."""

    def __reduce__(self) -> str:
        return "UNICYCLE"  # a copy is the same object, by which a car is told from other models

    def step(self, state: Sequence[float], inputs: Sequence[float], dt: float) -> Sequence[float]:
        (x, y, yaw), (speed, yaw_rate) = state, inputs
        return x + dt * speed * math.cos(yaw), y + dt * speed * math.sin(yaw), yaw + dt * yaw_rate

    def derivatives(self, states: Array, inputs: Array, steps: Array) -> tuple[Array, Array]:
        by_state, by_input = np.eye(3)[None].repeat(len(states), axis=0), np.zeros((len(states), 3, 2))
        by_input[:, 0, 0], by_input[:, 1, 0] = steps * np.cos(states[:, 2]), steps * np.sin(states[:, 2])
        by_input[:, 2, 1] = steps
        by_state[:, 0, 2], by_state[:, 1, 2] = (
            -by_input[:, 1, 0] * inputs[:, 0],
            by_input[:, 0, 0] * inputs[:, 0],
        )
        return by_state, by_input


class Holonomic(InputAffineModel):
    """A robot that can move in any direction: z = (x, y) and v is its velocity."""

    size, planar = 2, True

    def drift(self, state: Array, dt: float) -> Array:
        return state

    def control_matrix(self, state: Array, dt: float) -> Array:
        return dt * np.eye(2)


UNICYCLE: InputAffineModel = _ClosedFormUnicycle()
