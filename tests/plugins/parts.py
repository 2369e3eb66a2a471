"""The smallest parts that a user could write, and ways to break them."""

from dataclasses import replace

import numpy as np

from sowl_lib import Command, Forecast, Plan

HERE = "tests.plugins.parts"


class Still:
    """Forecasts that a car stays where it was last seen."""

    def __init__(self, scenario, name):
        self.steps, self.given, self.pose = scenario.planner.horizon, [], None

    def update(self, time, pose, stamp=None):
        self.given.append(pose)
        self.pose = self.pose if pose is None else pose
        return Forecast([self.pose] * self.steps, np.zeros((self.steps, 3, 3)), [0.125] * self.steps)


class Straight:
    def __init__(self, scenario):
        self.steps, self.resets = scenario.planner.horizon, 0

    def plan(self, time, pose, forecasts):
        self.forecasts = forecasts
        return Plan(0.25, 0.0, np.tile(pose, (self.steps + 1, 1)))

    def reset(self):
        self.resets += 1


class Circling:
    def __init__(self, scenario=None, name=None):
        pass

    def step(self, time, pose, others, stamps=None):
        return Command(0.5, 0.125)


class Tiring(Circling):
    def step(self, time, pose, others, stamps=None):
        if time > 0.1:
            raise ZeroDivisionError("planted")
        return super().step(time, pose, others)


def spoiled(kind, method, change):
    """A class like `kind`, whose answers have these fields replaced, or are passed through this function."""

    def answer(self, *given):
        sound = getattr(kind, method)(self, *given)
        return change(sound) if callable(change) else replace(sound, **change)

    return type("Spoiled", (kind,), {method: answer})
