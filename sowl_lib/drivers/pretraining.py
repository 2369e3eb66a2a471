"""The model that the forecaster of one world car starts from."""

import numpy as np

from sowl_lib.drivers.opponents import Follower
from sowl_lib.forecast import PolicyModel, load_model, pretrain_model
from sowl_lib.geometry import Array, wrap_angle
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.starts import path_of
from sowl_lib.vehicles import make_car

RUNS, SAMPLES = 4, 200
RUN_UP = 30  # steps not recorded; a start from rest would teach the GP that the car is slow there
DATA_SEED = 0  # not the episode's: the paper keeps one data set across its trials
START_SPAN = 0.25  # of a lap; the runs start within it, and so leave much of the track unseen


def modelled_car(scenario: Scenario) -> str:
    """The car that the model is of: the one named `world`, or else the scenario's first."""
    return "world" if "world" in scenario.cars else next(iter(scenario.cars))


def starting_model(scenario: Scenario) -> PolicyModel | None:
    """The model that the scenario names, else the pretrained one if it asks for that, else none."""
    settings = scenario.forecaster
    if settings.kind in ("constant_velocity", "oracle"):
        return None
    if settings.model is not None:
        return load_model(settings.model)
    return pretrain_model(pretraining_runs(scenario), scenario) if settings.pretrain else None


def pretraining_runs(scenario: Scenario) -> list[Array]:
    """Noisy recordings (SAMPLES + 1, 4: time, x, y, yaw) of the world car following its line."""
    name = modelled_car(scenario)
    track, rng = path_of(scenario, name), np.random.default_rng(DATA_SEED)
    backwards = scenario.cars[name].policy == "oncoming"
    runs = []
    for start in rng.uniform(0.25, 0.25 + START_SPAN, RUNS) * track.length:
        car = make_car(scenario, name, track.pose(start) + np.array([0.0, 0.0, np.pi * backwards]))
        driver = Follower(scenario, name)
        times = scenario.dt * np.arange(RUN_UP + SAMPLES + 1)
        poses = np.empty((len(times), 3))
        for index, time in enumerate(times):
            poses[index] = car.pose
            command = driver.step(time, car.pose, {})
            car.drive(command.speed, command.steering, scenario.dt)
        poses += scenario.sensing.noise * rng.standard_normal(poses.shape)
        runs.append(np.column_stack([times, poses[:, :2], wrap_angle(poses[:, 2])])[RUN_UP:])
    return runs
