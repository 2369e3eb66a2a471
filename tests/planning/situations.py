"""Cars for the planners to avoid, and a closed loop with exact forecasts of them."""

import numpy as np

from sowl_lib import Forecast
from sowl_lib.vehicles import make_car


def along_the_line(scenario, s, speed, margin=0.05):
    """The forecast of a car that is at `s` now and keeps to the centre line."""
    track, horizon = scenario.build_track(), scenario.planner.horizon
    mean = np.array([track.pose(s + speed * scenario.dt * step) for step in range(1, horizon + 1)])
    return Forecast(mean, np.zeros((horizon, 3, 3)), np.full(horizon, margin), "ok")


def closed_loop(scenario, planner, steps, ahead=2.5, speed=0.8):
    """Each period's plan and the car that follows it, from s = 1 m, with another car `ahead`."""
    car = make_car(scenario, "ego", scenario.build_track().pose(1.0))
    for time in scenario.dt * np.arange(steps):
        forecast = along_the_line(scenario, 1.0 + ahead + speed * time, speed)
        plan = planner.plan(time, car.pose, [forecast])
        yield plan, forecast, car
        car.drive(plan.speed, plan.steering, scenario.dt)
