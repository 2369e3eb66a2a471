"""A plugin of each kind. It drives straight on, or sees nothing, until its folder holds a file named fail."""

from pathlib import Path

import numpy as np

from sowl_lib import Command, Plan


class Part:
    def __init__(self, scenario, name=None):
        self._poses = scenario.planner.horizon + 1

    def update(self, time, pose, stamp=None):
        if Path("fail").exists():
            raise ZeroDivisionError("planted")

    def plan(self, time, pose, forecasts):
        return Plan(1.0, 0.0, np.tile(pose, (1 if Path("fail").exists() else self._poses, 1)), "ok")

    def reset(self):
        pass

    def step(self, time, pose, others, stamps=None):
        return Command(np.nan if Path("fail").exists() else 1.0, 0.0)
