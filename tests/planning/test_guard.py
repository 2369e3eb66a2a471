"""The guard: its corridors against sampled cars, and its promise against a planner that looks at nobody."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib import Command, EgoController, Forecast, Plan, load_scenario, run_episode, summarize
from sowl_lib.episodes.promise import covered_steps
from sowl_lib.planning.guard.watch import Watch, stated_limits
from sowl_lib.track import Odometer

NARROW = {"track.half_width": 0.25, "steps": 220, "forecaster.kind": "constant_velocity"}
STOPS = {"policy": "braking", "period": 3, "ahead": 3, "max_speed": 1.6, "lateral_acceleration": 3}


class Reckless:
    """Chases the centre line at its cruise speed, whoever is in the way."""

    def __init__(self, scenario):
        self.scenario, self.track = scenario, scenario.build_track()
        self.reset()

    def reset(self):
        self.odometer = Odometer(self.track)

    def plan(self, time, pose, forecasts):
        s, speed = self.odometer.update(pose), self.scenario.ego.cruise
        aim = complex(*(self.track.position(s + 0.35 * speed) - pose[:2])) / np.exp(1j * pose[2])
        steering = math.atan(2 * self.scenario.vehicle.wheelbase * aim.imag / abs(aim) ** 2)
        return Plan(speed, steering, self.track.pose(s + speed * 0.05 * np.arange(31)))


def recklessly(name="lemniscate", **overrides):
    scenario = load_scenario(name, overrides=overrides)
    record = run_episode(scenario, ego=EgoController(scenario, planner=Reckless(scenario)))
    return record, summarize(record)


JETRACER = {"vehicle.kind": "jetracer", "cars.world": {**STOPS, "kind": "ideal"}}
CASES = {
    "ideal": {**NARROW, "cars.world": STOPS},
    "jetracer": {**NARROW, **JETRACER},
    "jetracer, late and lossy": {
        **NARROW,
        **JETRACER,
        "simulator": {"delay": 0.15, "battery": 1.1},
        "sensing": {"delay": 0.2, "dropout": 0.3},
    },
    "f1tenth": {
        **NARROW,
        "name": "f1tenth",
        "track.half_width": None,
        "cars.world": {"policy": "braking", "period": 3},
    },
}
CASES["f1tenth"] |= {"cars.world.line": "centre", "track.line": None}


@pytest.mark.parametrize("case", CASES)
def test_it_keeps_a_reckless_planner_off_a_car_that_stops(case):
    _, without = recklessly(**CASES[case], **{"planner.guard": False})
    assert without["contact"]
    assert without["contact_covered"]
    record, summary = recklessly(**CASES[case])
    assert not summary["contact"]
    assert summary["guard_share"] > 0.1
    assert summary["progress"] > 0.35
    assert not any("no_way_out" in status for status in record.status)


def test_it_leaves_the_steering_to_the_planner_when_braking_is_enough():
    record, _ = recklessly(**CASES["jetracer"])
    planner = Reckless(record.scenario)
    wanted = np.array([planner.plan(0.0, pose, []).steering for pose in record.ego])
    guarded = np.array(["guard" in status.split(",") for status in record.status])
    assert guarded.sum() > 20
    assert np.isclose(record.commands[guarded, 1], wanted[guarded]).mean() > 0.8


def test_it_keeps_a_reckless_planner_off_a_car_that_pulls_out():
    crossing = {
        "steps": 200,
        "vehicle.kind": "jetracer",
        "ego.start": [5, 0],
        "forecaster.kind": "constant_velocity",
    }
    crossing["cars.world"] = {"policy": "pull_out", "kind": "ideal", "trigger": 1.3}
    assert recklessly(**crossing, **{"planner.guard": False})[1]["contact_covered"]
    _, summary = recklessly(**crossing)
    assert not summary["contact"]
    assert summary["progress"] > 0.6


def test_it_does_not_stop_the_ego_in_the_path_of_a_crossing_car():
    meeting = {"steps": 120, "ego.start": [5, 0], "cars.world.ahead": 14.7}
    _, summary = recklessly(**meeting, **{"forecaster.kind": "constant_velocity"})
    assert summary["guard_share"] > 0.1
    assert 0.35 < summary["min_distance"] < 0.6  # the promise alone would let it stop 0.23 m from the car


class Liar:
    """A forecaster that puts every car far away."""

    def __init__(self, scenario, name):
        self.forecast = Forecast(np.full((30, 3), 50.0), np.zeros((30, 3, 3)), np.zeros(30))

    def update(self, time, pose, stamp=None):
        return self.forecast


def test_it_does_not_rest_on_the_forecast():
    scenario = load_scenario(overrides={**NARROW, **JETRACER})
    summary = summarize(run_episode(scenario, ego=EgoController(scenario, forecaster=Liar)))
    assert (summary["contact"], summary["corner_off_track"]) == (False, 0)
    assert summary["min_distance"] < 1.5


def test_our_planner_keeps_the_way_out_open_by_itself():
    summary = summarize(run_episode(load_scenario(overrides={**NARROW, **JETRACER})))
    assert not summary["contact"]
    assert summary["min_distance"] < 1.5
    assert summary["guard_share"] < 0.05


def test_a_car_that_appears_too_near_gets_the_brake_and_is_reported():
    scenario = load_scenario(overrides={**NARROW, "vehicle.kind": "jetracer"})
    record, track = (
        run_episode(scenario.updated({"steps": 60, "cars.world.ahead": 12})),
        scenario.build_track(),
    )
    ego = EgoController(scenario, planner=Reckless(scenario))
    for time, pose in zip(record.time[:-1], record.ego, strict=False):
        ego.step(time, pose, {})
    ahead = track.pose(track.project(record.ego[-1]) + 0.7)
    decision = ego.step(record.time[-1], record.ego[-1], {"world": ahead})
    assert decision.speed == 0
    assert "no_way_out" in decision.status


@pytest.mark.parametrize(("swing", "breaks"), [(0.05, False), (0.45, True)])
def test_a_car_that_swerves_too_far_is_reported_and_not_covered(swing, breaks):
    world = {"policy": "swerve", "swing": swing, "trigger": 1.5, "ahead": 2.5, "duration": 9}
    overrides = {"steps": 110, "ego.start": [5, 0], "cars.world": world}
    record = run_episode(load_scenario(overrides=overrides))
    behind = (record.arc[:, 1] > record.arc[:, 0]) & (record.time > 0.5)
    assert any("world:over_limits" in status for status in record.status) == breaks
    assert covered_steps(record)[behind].all() != breaks


class Rammer:
    def __init__(self, scenario):
        self.inner = Reckless(scenario.updated({"ego.cruise": 2.0}))

    def step(self, time, pose, others, stamps=None):
        plan = self.inner.plan(time, pose, [])
        return Command(plan.speed, plan.steering)


def test_a_car_that_drives_into_the_ego_from_behind_is_not_covered():
    scenario = load_scenario(overrides={**NARROW, "steps": 70, "ego.cruise": 0.6, "cars.world.ahead": -2})
    record = run_episode(
        scenario,
        opponents={"world": Rammer(scenario)},
        ego=EgoController(scenario, planner=Reckless(scenario)),
    )
    assert summarize(record)["contact_covered"] is False
    assert summarize(replace(record, gap=np.abs(record.gap) + 1))["contact_covered"] is None


MOBIL = load_scenario("ethz_mobil")


@given(st.floats(0, 36), st.floats(-0.25, 0.25), st.floats(0, 1.7), st.integers(0, 2**32))
def test_a_corridor_holds_any_car_that_keeps_the_limits_and_none_that_jumps(start, offset, speed, seed):
    """The car is driven along its own lane, at random accelerations, and seen with errors up to the limit."""
    track, limits, rng = MOBIL.build_track(), stated_limits(MOBIL), np.random.default_rng(seed)
    s, poses = start, []
    for acceleration in np.repeat(rng.choice([-limits.braking, 0, limits.acceleration], 5), 70):
        x, y, heading, curvature = track.sample(s)[:4]
        centre = complex(x, y) + 1j * offset * np.exp(1j * heading)
        poses.append((centre, heading))
        speed = min(max(speed + 0.005 * acceleration, 0), limits.max_speed)
        s += 0.005 * speed / (1 - curvature * offset)
    centres, yaws = (np.array(column)[::10] for column in zip(*poses, strict=True))
    watch = Watch(MOBIL, "world", limits)
    for step in range(5):
        axle = (
            centres[step]
            + 0.9 * limits.pose_error * np.exp(1j * rng.uniform(0, 7))
            - 0.085 * np.exp(1j * yaws[step])
        )
        watch.note(0.05 * step, np.array([axle.real, axle.imag, yaws[step]]))
    corridor, headings, seconds = watch.corridor(1.5), np.exp(1j * yaws[4:]), 0.05 * np.arange(31)
    assert corridor.holds(corridor.place(centres[4:], headings, watch.vehicle), seconds).all()
    aside = centres[4:] + 0.55j * np.sign(offset or 1) * -headings
    assert not corridor.holds(corridor.place(aside, headings, watch.vehicle), seconds).any()
