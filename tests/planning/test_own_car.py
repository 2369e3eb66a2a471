"""The planner's model of its own car, and what it learns of it, against the simulated cars."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from sowl_lib import Command, load_scenario
from sowl_lib.planning.own_car.model import CarModel, State, stopping_distance
from sowl_lib.planning.own_car.observer import Observer
from sowl_lib.platforms.builtin import Simulator
from sowl_lib.vehicles import make_car

# An axle's slip angle for each m/s^2 sideways is 1 / (g times its stiffness over its load).
F1TENTH_REAR, F1TENTH_FRONT = (1 / (9.81 * 1.0489 * stiffness) for stiffness in (5.4562, 4.718))
JETRACER_REAR = 1 / (9.81 * 11.55 * 0.9591 * 0.8547)


def weave(step):
    return 1.2 + 0.3 * math.sin(step / 7), 0.3 * math.sin(step / 3)


def learned(overrides, commands, steps=300):
    scenario = load_scenario(overrides=overrides)
    simulator, observer = Simulator(scenario), Observer(scenario)
    del simulator.cars["world"]
    for step in range(steps):
        observer.update(simulator.time, simulator.poses()["ego"])
        observer.command = commands(step)
        simulator.command("ego", Command(*observer.command))
        simulator.advance(0.05)
    return observer


def test_the_model_follows_the_ideal_car_within_its_limits():
    scenario = load_scenario()
    car, model, state = make_car(scenario, "ego", np.zeros(3)), CarModel.prior(scenario), State(*[0.0] * 6)
    for step in range(30):
        speed, steering = min(0.15 * (step + 1), 1.5), 0.3 * math.sin(step / 4)
        state = model.advance(state, model.speed_after(state.speed, speed, 0.05), steering, 0.05)
        car.drive(speed, steering, 0.05)
    assert state == pytest.approx([car.x, car.y, car.yaw, car.speed, car.steering, 0], abs=0.015)


def test_a_steady_turn_has_the_single_track_models_understeer_and_sideslip():
    tyres = {"sideslip": F1TENTH_REAR, "understeer": F1TENTH_FRONT - F1TENTH_REAR}
    scenario = load_scenario("f1tenth", overrides={"planner": tyres})
    car, model = make_car(scenario, "ego", np.zeros(3)), CarModel.prior(scenario)
    car.drive(7.0, 0.06, 4.0)
    state = State(0.0, 0.0, 0.0, 7.0, 0.06, 0.0)
    for _ in range(40):
        before, state = state, model.advance(state, 7.0, 0.06, 0.1)
    assert (state.yaw - before.yaw) / 0.1 == pytest.approx(car.yaw_rate, rel=0.01)
    assert car.yaw_rate < 0.75 * 7.0 * math.tan(0.06) / 0.3302
    assert state.slip == pytest.approx((0.17145 * car.yaw_rate - car.sideways) / 7.0, rel=0.01)


def test_it_finds_a_delay_and_a_steering_gain_that_it_was_not_told():
    observer = learned({"simulator": {"delay": 0.15, "turn_gain": 0.8, "speed_lag": 0.25}}, weave)
    car = observer.car
    assert len(observer.states) == 1 + 3
    assert (car.speed_lag, car.steering_lag, car.turn_gain, car.trim) == pytest.approx(
        (0.25, 0.06, 0.8, 0), abs=0.03
    )


def test_it_learns_a_jetracers_grip_from_gentle_turns():
    def gentle(step):
        return 1.4, 0.15 * math.sin(step / 10)

    prior = learned({"vehicle.kind": "jetracer"}, gentle, steps=0).car
    dry, slick = (learned({"vehicle.kind": "jetracer", "simulator.grip": g}, gentle).car for g in (8.3, 3.0))
    assert dry.sideslip == pytest.approx(JETRACER_REAR, rel=0.15)
    assert slick.grip < prior.grip < dry.grip < 8.3
    assert slick.grip < 3.0


def test_it_learns_the_grip_of_a_car_that_runs_wide_without_slipping():
    observer = learned(
        {"simulator.grip": 2.5}, lambda step: (2.0, 0.25 if step > 200 else weave(step)[1] / 4), 240
    )
    assert observer.car.grip == pytest.approx(2.5, abs=0.5)


@pytest.mark.parametrize(("kind", "brake", "truth"), [("ideal", 2.0, 2.0), ("jetracer", 3.0, 4.0)])
def test_it_learns_its_braking_from_stops(kind, brake, truth):
    """The ideal car brakes worse than assumed. The JetRacer has a brake, on top of about 1 m/s^2 of drag."""
    overrides = {"vehicle.kind": kind, "simulator.braking": brake, "vehicle.max_speed": 3.5}
    car = learned(overrides, lambda step: (3.0 * (step % 70 < 45), 0.0), steps=500).car
    assert 0.6 * truth < car.braking + car.drag * 1.5 <= 1.05 * truth


@pytest.mark.parametrize("kind", ["ideal", "jetracer", "f1tenth"])
@pytest.mark.parametrize("speed", [0.5, 1.2, 2.5])
def test_each_kind_stops_within_what_the_guard_assumes(kind, speed):
    scenario = load_scenario(overrides={"vehicle.kind": kind, "simulator.battery": 1.1})
    guard, car = scenario.guard, make_car(scenario, "ego", np.zeros(3))
    car.drive(speed, 0.0, 6.0)
    start, assumed = car.pose[0], stopping_distance(speed, guard, scenario.dt)
    car.drive(speed, 0.0, scenario.dt + {"ideal": 0.1, "jetracer": 0.16, "f1tenth": 0.02}[kind])
    car.drive(0.0, 0.0, 5.0)
    assert 0.7 * assumed < car.pose[0] - start <= assumed + guard.ego_error
    braking = quad(lambda v: v / (guard.ego_braking + guard.ego_drag * v), 0, speed)[0]
    assert assumed == pytest.approx(speed * (scenario.dt + guard.ego_delay) + braking, rel=1e-3)
