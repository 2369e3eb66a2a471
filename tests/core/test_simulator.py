"""The built-in simulator against closed forms, and its sensor against sampling."""

import math

import numpy as np
import pytest

from sowl_lib import Command, SowlError, load_scenario
from sowl_lib.platforms.builtin import Simulator
from sowl_lib.platforms.sensing import Sensor
from sowl_lib.vehicles import make_car


def car_with(**physics):
    return make_car(load_scenario(overrides={"simulator": physics}), "ego", np.zeros(3))


def test_a_small_step_in_speed_follows_a_first_order_lag():
    car = car_with()
    car.drive(0.3, 0.0, 0.25)
    assert car.speed == pytest.approx(0.3 * (1 - math.exp(-2.5)))
    assert car.x == pytest.approx(0.3 * (0.25 - 0.1 * (1 - math.exp(-2.5))), rel=1e-3)


def test_large_steps_meet_the_acceleration_limits():
    car = car_with()
    car.drive(2.5, 0.0, 0.25)
    assert car.speed == pytest.approx(4 * 0.25)
    car.drive(99.0, 0.0, 3.0)
    car.drive(0.0, 0.0, 0.2)
    assert car.speed == pytest.approx(2.5 - 5 * 0.2)


@pytest.mark.parametrize(
    ("speed", "gain", "radius"),
    [(1.0, 1.0, 0.17 / math.tan(0.4)), (1.0, 0.8, 0.17 / math.tan(0.4) / 0.8), (2.5, 1.0, 2.5**2 / 8)],
)
def test_a_steady_turn_has_the_bicycles_radius_until_grip_runs_out(speed, gain, radius):
    car = car_with(turn_gain=gain)
    car.drive(speed, 0.4, 3.0)
    before = car.pose
    car.drive(speed, 0.4, math.pi * radius / speed)
    assert np.linalg.norm((car.pose - before)[:2]) == pytest.approx(2 * radius, rel=1e-3)


def test_the_egos_command_takes_effect_after_its_delay():
    simulator = Simulator(load_scenario(overrides={"simulator.delay": 0.12}))
    for name in simulator.cars:
        simulator.command(name, Command(0.3, 0.0))
    for _ in range(4):
        simulator.advance(0.05)
    assert simulator.cars["ego"].speed == pytest.approx(0.3 * (1 - math.exp(-0.8)))
    assert simulator.cars["world"].speed == pytest.approx(0.3 * (1 - math.exp(-2.0)))


def test_a_driver_that_returns_nan_is_named():
    with pytest.raises(SowlError, match="car 'world'"):
        Simulator(load_scenario()).command("world", Command(math.nan, 0.0))


def test_the_sensor_has_its_noise_delay_and_dropouts():
    sensor = Sensor(
        load_scenario(overrides={"sensing": {"noise": 0.02, "delay": 0.1, "dropout": 0.25}}), "ego"
    )
    times = 0.05 * np.arange(4000)
    seen = [sensor.observe(time, {"ego": np.zeros(3), "world": np.array([time, 0, 0])}) for time in times]
    arrived = [view for view in seen if view.others]
    assert len(arrived) / len(seen) == pytest.approx(0.75, abs=0.02)
    assert [view.time - view.stamps["world"] for view in arrived] == pytest.approx([0.1] * len(arrived))
    errors = np.array([view.others["world"] - [view.stamps["world"], 0, 0] for view in arrived])
    assert errors.std(axis=0) == pytest.approx([0.02] * 3, rel=0.05)
    assert errors.mean(axis=0) == pytest.approx([0] * 3, abs=0.002)
