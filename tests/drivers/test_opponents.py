"""The world cars do what their names say."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib import load_scenario
from sowl_lib.drivers import make_driver
from sowl_lib.drivers.path_following import ackermann
from sowl_lib.experiments.oracle import SimulatorOracle
from sowl_lib.platforms.builtin import Simulator
from sowl_lib.track import Odometer

VEHICLE = load_scenario().vehicle


def drive(steps, track="lemniscate", ego=None, **settings):
    """Arc lengths, offsets and speeds of the world car. `ego` places the ego, given that car's arc length."""
    scenario = load_scenario(track, overrides={"cars.world": settings})
    road, car, driver = (
        scenario.build_track(),
        Simulator(scenario).cars["world"],
        make_driver(scenario, "world"),
    )
    odometer, rows = Odometer(road), []
    for step in range(steps):
        s = odometer.update(car.pose)
        rows.append((s, road.locate(car.pose[:2], s)[1], car.speed))
        command = driver.step(0.05 * step, car.pose, {"ego": ego(road, s)} if ego else {})
        car.drive(command.speed, command.steering, 0.05)
    arcs, offsets, speeds = np.array(rows).T
    return arcs - arcs[0], offsets, speeds


@given(st.floats(0.3, 2.5), st.floats(-3.3, 3.3))
def test_the_ackermann_command_gives_the_unicycles_yaw_rate(speed, curvature):
    command = ackermann(speed, speed * curvature, VEHICLE)
    assert command.speed == speed
    assert speed * math.tan(command.steering) / 0.17 == pytest.approx(speed * curvature)


def test_a_mobil_lap_takes_about_the_papers_700_steps_on_the_line():
    arcs, offsets, speeds = drive(750, "ethz_mobil")
    assert np.searchsorted(arcs, 35.7) == pytest.approx(700, abs=35)
    assert np.abs(offsets).max() < 0.1
    assert speeds.max() < 1.25


def test_parked_and_oncoming():
    assert not drive(50, policy="parked")[0].any()
    arcs, offsets, _ = drive(300, policy="oncoming")
    assert arcs[-1] < -15
    assert np.abs(offsets).max() < 0.1


def test_braking_stops_at_the_limit_and_goes_on():
    arcs, _, speeds = drive(400, policy="braking")
    assert np.diff(speeds).min() == pytest.approx(-5 * 0.05)
    assert speeds[40:].min() < 0.01
    assert arcs[-1] > 15


@pytest.mark.parametrize("factor", [0.6, 1.4])
def test_a_change_of_pace_changes_the_lap_time_by_its_factor(factor):
    arcs = drive(1250, policy="pace_change", pace_factor=factor, after_laps=1)[0]
    first, second = np.diff(np.searchsorted(arcs, 26.22 * np.arange(3)))
    assert first / second == pytest.approx(factor, rel=0.04)


def test_a_change_of_line_visits_both_sides():
    offsets = drive(500, policy="line_change")[1]
    assert (offsets.min(), offsets.max()) == pytest.approx((-0.3, 0.3), abs=0.08)


@pytest.mark.parametrize(("behind", "side", "expected"), [(1.5, 1, 0.3), (1.5, -1, -0.3), (6.0, 1, 0.0)])
def test_the_blocker_moves_in_front_of_an_ego_close_behind(behind, side, expected):
    def ego(road, s):
        x, y, heading = road.pose(s - behind)
        return np.array([x - 0.5 * side * math.sin(heading), y + 0.5 * side * math.cos(heading), heading])

    assert drive(100, policy="blocking", ego=ego)[1][-1] == pytest.approx(expected, abs=0.08)


def test_the_oracle_knows_the_true_future_of_a_car_that_brakes_at_random():
    scenario = load_scenario(overrides={"cars.world": {"policy": "braking", "period": 2}})
    simulator, driver = Simulator(scenario), make_driver(scenario, "world")
    oracle, futures, poses = SimulatorOracle(scenario, simulator, {"world": driver}), [], []
    for _ in range(130):
        futures.append(oracle("world", simulator.time))
        simulator.command("world", driver.step(simulator.time, simulator.poses()["world"], {}))
        simulator.advance(0.05)
        poses.append(simulator.poses()["world"])
    for step in range(100):
        assert futures[step] == pytest.approx(np.array(poses[step : step + 30]), abs=1e-6)
