"""A car that is told to stop still rolls, and must still be steered and placed."""

import numpy as np
import pytest

from tests.jetracer.car import NEUTRAL, STEERING, THROTTLE
from tests.ros.lab import HAS_ACKERMANN, LENIENT, parameters
from tests.ros.rig import SPEED, Rig

PLUGIN = """
from time import monotonic

from sowl_lib import Command

class BrakesInATurn:
    def __init__(self, scenario, name=None): ...

    def step(self, time, pose, others, stamps=None):
        with open("poses.txt", "a") as file:
            print(monotonic(), *pose, file=file)
        return Command(0.0, 0.24)
"""


def armed(lab, **options):
    (lab.folder / "mine.py").write_text(PLUGIN)
    rig = Rig(lab, *LENIENT, *parameters({"settings.ego.plugin": "mine:BrakesInATurn"}), **options)
    rig.get_ready()
    rig.arm()
    return rig


@pytest.mark.parametrize("command_type", ["twist", "ackermann"][: 1 + HAS_ACKERMANN])
def test_the_wheels_turn_under_a_command_of_zero_speed(lab, command_type):
    rig = armed(lab, command_type=command_type)
    lab.wait(lambda: rig.chip.sends({THROTTLE: NEUTRAL[THROTTLE], STEERING: 1680}), "the wheels to turn")
    rig.disarm()
    rig.stays_neutral()
    assert rig.last_speed() == 0
    throttles = [pulses[THROTTLE] for _, pulses in rig.chip.history()]
    assert throttles == pytest.approx([NEUTRAL[THROTTLE]] * len(throttles), abs=5)


def test_a_late_pose_is_carried_forward_at_the_speed_that_the_car_has(lab):
    """The stamps are set back and the poses are not, so the driver should be that far ahead of the truth."""
    rig, file = armed(lab), lab.folder / "poses.txt"
    rig.mocap.delay = 0.1
    # The delay shows once it has lasted for a second.
    lab.wait(lambda: file.exists() and file.read_text().count("\n") > 80, "four seconds of steps")
    rows = np.loadtxt(file.read_text().splitlines()[-31:-1])
    truth = rig.mocap.track.pose(SPEED * rows[:, 0] % rig.mocap.track.length)
    ahead = np.sum((rows[:, 1:3] - truth[:, :2]) * np.c_[np.cos(truth[:, 2]), np.sin(truth[:, 2])], axis=1)
    assert np.median(ahead) == pytest.approx(SPEED * rig.mocap.delay, abs=0.03)
