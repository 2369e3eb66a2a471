"""The simulated JetRacer against TU Delft's measured curves, solved here by other means."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, fsolve

from sowl_lib import load_scenario
from sowl_lib.vehicles import make_car

WHEELBASE, FRONT_MASS, REAR_MASS = 0.1735, 0.847, 0.733
MASS = FRONT_MASS + REAR_MASS


def rolling_drag(v):
    return 1.266 * math.tanh(7.666 * v) + 0.7393 * v - 0.1123 * v * v


COAST = quad(lambda v: MASS * v / rolling_drag(v), 1e-9, 2.0)[0]  # m, from 2 m/s


def jetracer(speed=0.0, **simulator):
    car = make_car(
        load_scenario(overrides={"vehicle.kind": "jetracer", "simulator": simulator}), "ego", np.zeros(3)
    )
    car.speed = speed
    return car


def test_it_coasts_as_far_and_as_long_as_its_drag_says():
    car = jetracer(2.0)
    car.actuate(0.0, 0.0, 0.05)
    assert (2.0 - car.speed) / 0.05 == pytest.approx(1.45, abs=0.02)
    car.actuate(0.0, 0.0, quad(lambda v: MASS / rolling_drag(v), 0.1, 2.0)[0] - 0.05)
    assert car.speed == pytest.approx(0.1, abs=0.005)
    car.actuate(0.0, 0.0, 2.0)
    assert car.pose[0] == pytest.approx(COAST, abs=0.01)


def test_after_a_command_of_zero_it_coasts_to_a_stop():
    car = jetracer()
    car.drive(2.0, 0.0, 5.0)
    start = car.pose[0]
    car.drive(0.0, 0.0, 2.2)
    assert 0 < car.pose[0] - start - COAST < 2.0 * 0.084 and car.speed < 0.05  # the motor lags


@pytest.mark.parametrize(("throttle", "battery"), [(0.15, 1.0), (0.25, 1.0), (0.32, 1.0), (0.32, 0.85)])
def test_a_held_throttle_ends_where_the_motor_balances_the_drag(throttle, battery):
    def surplus(v):
        return battery * (25.36 - 4.815 * v) * max(throttle - 0.164, 0) - rolling_drag(v)

    car = jetracer(battery=battery)
    car.actuate(throttle, 0.0, 15.0)
    assert car.speed == pytest.approx(brentq(surplus, 0, 3), abs=0.01)


def test_the_servo_and_the_motor_lag_and_the_locks_differ():
    car = jetracer()
    car.actuate(0.3, 0.2, 0.1)
    assert (car.throttle, car.steering) == pytest.approx(
        -np.expm1([-0.1 / 0.084, -0.1 / 0.1285]) * [0.3, 0.2]
    )
    for asked, lock in ((1.0, 0.32), (-1.0, -0.40)):
        car.drive(0.0, asked, 1.5)
        assert car.steering == pytest.approx(lock, abs=1e-3)


@pytest.mark.parametrize(("speed", "steering"), [(0.5, 0.3), (2.0, 0.1), (2.0, -0.25)])
def test_a_steady_turn_balances_the_measured_tyre_forces(speed, steering):
    car = jetracer()
    car.drive(speed, steering, 8.0)
    v, rear = car.speed, WHEELBASE * FRONT_MASS / MASS

    def imbalance(state):
        sideways, yaw_rate = state
        front_slip = steering - math.atan((sideways + (WHEELBASE - rear) * yaw_rate) / v)
        rear_slip = math.atan((rear * yaw_rate - sideways) / v)
        front = 0.8407 * math.sin(0.8407 * math.atan(8.598 * front_slip)) * math.cos(steering)
        back = 0.8547 * math.sin(0.9591 * math.atan(11.55 * rear_slip))
        return 9.81 * front - v * yaw_rate, 9.81 * back - v * yaw_rate

    assert car.yaw_rate == pytest.approx(fsolve(imbalance, [0.0, 0.0])[1], rel=0.04)
    if speed == 2.0:
        assert car.yaw_rate / (v * math.tan(steering) / WHEELBASE) == pytest.approx(0.85, abs=0.04)


@pytest.mark.parametrize("battery", [0.85, 1.1])
@pytest.mark.parametrize(("speed", "steering"), [(1.0, 0.3), (1.7, -0.2)])
def test_the_speed_loop_holds_its_speed_into_and_out_of_a_turn(speed, steering, battery):
    car, speeds = jetracer(battery=battery), []
    car.drive(speed, 0.0, 4.0)
    for step in range(60):
        car.drive(speed, steering * (step < 30), 0.1)
        speeds.append(car.speed)
    assert np.abs(np.subtract(speeds, speed)).max() < 0.15
    assert (speeds[29], speeds[59]) == pytest.approx((speed, speed), abs=0.04)


def test_a_brake_acts_in_proportion_to_the_excess_speed_and_never_reverses():
    def lost(target, braking):
        car = jetracer(braking=braking)
        car.drive(2.0, 0.0, 5.0)
        car.drive(target, 0.0, 0.25)
        loss, place = 2.0 - car.speed, car.pose[0]
        car.drive(0.0, 0.0, 3.0)
        assert car.pose[0] > place and car.speed < 0.01
        return loss

    braked = [lost(target, 4.0) - lost(target, 0.0) for target in (1.9, 1.2, 0.0)]
    assert braked[0] == pytest.approx(0.0, abs=0.01)
    assert 0.03 < braked[1] < 0.8 * braked[2] < 4.0 * 0.25
