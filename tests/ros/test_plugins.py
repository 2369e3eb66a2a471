"""A user's plugin drives a real car, which stops when the plugin fails."""

import pytest

from sowl_lib import load_record
from tests.ros.lab import LENIENT, Lab, parameters
from tests.ros.rig import Rig

PLUGIN = """
from pathlib import Path

from sowl_lib import Command, Plan

class Mine:
    def __init__(self, scenario, name=None):
        self.steps = scenario.planner.horizon + 1

    def step(self, time, pose, others, stamps=None):
        return Command(1 / (not Path("broken").exists()), 0.0)

    def plan(self, time, pose, forecasts):
        return Plan(1.0, 0.0, [pose] * (3 if Path("broken").exists() else self.steps))

    def reset(self): ...
"""


@pytest.mark.parametrize(("part", "said"), [("ego", "ZeroDivisionError"), ("planner", "shape (3, 3)")])
def test_the_car_stops_and_the_plugin_is_named(tmp_path, part, said):
    (tmp_path / "mine.py").write_text(PLUGIN)
    settings = parameters({f"settings.{part}.plugin": "mine:Mine", "settings.planner.guard": "false"})
    with Lab(tmp_path) as lab:
        rig = Rig(lab, *LENIENT, *settings)
        rig.drive()
        (tmp_path / "broken").touch()
        lab.wait(lambda: rig.controller.poll() is not None, "the controller to end")
        lab.wait(lambda: rig.last_speed() == 0, "a command of zero")
        rig.stays_neutral()
        assert rig.controller.returncode == 1
        (line,) = [line for line in rig.controller.log.read_text().splitlines() if line.startswith("sowl: ")]
        assert f"{part}.plugin = 'mine:Mine'" in line
        assert said in line
        (record,) = lab.records()
        assert (load_record(record).commands == (1.0, 0.0)).all()
