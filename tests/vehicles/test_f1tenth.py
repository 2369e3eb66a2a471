"""The simulated F1TENTH against CommonRoad's own single-track model, with the gym's parameters."""

import math
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from sowl_lib import load_scenario
from sowl_lib.vehicles import make_car

REAR = 0.17145


class Tyres:
    """CommonRoad reads one stiffness twice, for the front and then for the rear; the gym has one for each."""

    def __init__(self, friction):
        self.p_dy1, self._stiffness = friction, cycle([4.718, 5.4562])

    @property
    def p_ky1(self):
        return -self.p_dy1 * next(self._stiffness)


def commonroad(inputs, times, speed, friction=1.0489):
    """Rows of the rear axle's x, y, yaw and the speed. `inputs(t, state)` is steering rate, acceleration."""
    parameters = SimpleNamespace(
        a=0.15875, b=REAR, h_s=0.074, m=3.74, I_z=0.04712, tire=Tyres(friction),
        steering=SimpleNamespace(min=-0.4189, max=0.4189, v_min=-3.2, v_max=3.2),
        longitudinal=SimpleNamespace(v_min=-5.0, v_max=20.0, v_switch=7.319, a_max=9.51),
    )  # fmt: skip
    x, y, _, speeds, yaw, _, _ = solve_ivp(
        lambda t, state: vehicle_dynamics_st(state, inputs(t, state), parameters),
        (0, times[-1]), [REAR, 0, 0, speed, 0, 0, 0], "LSODA", times, rtol=1e-7, atol=1e-9, max_step=0.02,
    ).y  # fmt: skip
    return np.column_stack([x - REAR * np.cos(yaw), y - REAR * np.sin(yaw), yaw, speeds])


def f1tenth(speed, **overrides):
    car = make_car(load_scenario(overrides={"vehicle.kind": "f1tenth", **overrides}), "ego", np.zeros(3))
    car.speed = speed
    return car


@pytest.mark.parametrize(
    ("speed", "acceleration", "swing", "friction"),
    [
        (1, 0, 0.35, 1.0489),
        (7, 0, 0.08, 1.0489),
        (1, 3, 0.15, 1.0489),
        (7, -3, 0.08, 1.0489),
        (5, 0, 0.15, 0.5),
    ],
)
def test_a_slalom_follows_commonroads_path(speed, acceleration, swing, friction):
    def inputs(time, state=None):
        return 4 * swing * math.cos(4 * time), acceleration

    times, car, rows = 0.005 * np.arange(1, 401), f1tenth(speed, **{"simulator.grip": 9.81 * friction}), []
    for time in times:
        car.step(0.005, *inputs(time - 0.0025)[::-1])
        rows.append((*car.pose, car.speed))
    true = commonroad(inputs, times, speed, friction)
    assert np.ptp(true[:, 2]) > 0.3
    assert (np.abs(rows - true).max(axis=0) < [0.02, 0.02, 0.01, 1e-6]).all()


@pytest.mark.parametrize(("speed", "target", "steering"), [(1, 6, 0.1), (5, 2, -0.15), (2, 2, 0.6)])
def test_a_held_command_acts_through_the_gyms_speed_loop_and_servo(speed, target, steering):
    def inputs(time, state):
        error = target - state[3]
        return 500 * (np.clip(steering, -0.4189, 0.4189) - state[2]), (4.755 if error > 0 else 19.02) * error

    times, car, rows = 0.05 * np.arange(1, 21), f1tenth(speed), []
    for _ in times:
        car.drive(target, steering, 0.05)
        rows.append((*car.pose, car.speed))
    assert (np.abs(rows - commonroad(inputs, times, speed)).max(axis=0) < [0.04, 0.04, 0.02, 0.01]).all()
