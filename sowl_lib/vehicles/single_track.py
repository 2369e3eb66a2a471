"""The rigid body of a single-track car whose tyres slip."""

import math

import numpy as np

from sowl_lib.geometry import Array

GRAVITY = 9.81  # m/s^2


class SingleTrack:
    """The state is kept at the centre of gravity, `front` and `rear` metres from the axles."""

    def __init__(self, pose: Array, front: float, rear: float, mass: float, inertia: float) -> None:
        self._front, self._rear, self._mass, self._inertia = front, rear, mass, inertia
        x, y, self.yaw = map(float, pose)
        self.x, self.y = x + rear * math.cos(self.yaw), y + rear * math.sin(self.yaw)
        self.speed = self.sideways = 0.0  # m/s, along and across the heading
        self.yaw_rate = self.steering = 0.0

    @property
    def pose(self) -> Array:
        x, y = self.x - self._rear * math.cos(self.yaw), self.y - self._rear * math.sin(self.yaw)
        return np.array([x, y, math.remainder(self.yaw, math.tau)])

    def _slide(self, h: float, speed: float, slope: float, front: float, rear: float) -> None:
        """One step of the sideways and yaw motion, for axles whose force is a stiffness times their slip.

            m (v_y' + v r) = F_f + F_r        F_f = -C_f (v_y + l_f r - v slope) / v
            I r' = l_f F_f - l_r F_r          F_r = -C_r (v_y - l_r r) / v

        `front` and `rear` are C_f and C_r, N/rad, and `slope` is that of the front wheels. The step is
        implicit and multiplied through by v, so it holds down to rest, where it gives the kinematic bicycle.
        """
        lf, lr, mass, inertia = self._front, self._rear, self._mass * speed / h, self._inertia * speed / h
        moment, steered = front * lf - rear * lr, front * speed * slope
        a, b = mass + front + rear, moment + self._mass * speed * speed
        d = inertia + front * lf * lf + rear * lr * lr
        force, torque = mass * self.sideways + steered, inertia * self.yaw_rate + lf * steered
        determinant = a * d - b * moment
        self.sideways = (d * force - b * torque) / determinant
        self.yaw_rate = (a * torque - moment * force) / determinant

    def _move(self, h: float, forward: float, sideways: float, yaw_rate: float) -> None:
        heading = self.yaw + 0.5 * h * yaw_rate
        cos, sin = math.cos(heading), math.sin(heading)
        self.x += h * (forward * cos - sideways * sin)
        self.y += h * (forward * sin + sideways * cos)
        self.yaw += h * yaw_rate
