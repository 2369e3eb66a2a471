"""Commands through DDS and the on-board node to the chip's registers."""

import math
import time

import pytest

from tests.jetracer.car import NEUTRAL, STEERING, THROTTLE
from tests.jetracer.fake_chip import near
from tests.ros.lab import HAS_ACKERMANN, SOWL, header
from tests.ros.rig import ON_BOARD, Rig

# Speed and steering angle, and their pulses by deploy/example-calibration.toml.
CASES = [(1.0, 0.0, 1610, 1560), (0.5, 0.24, 1585, 1680), (1.5, -0.1, 1650, 1510), (9.0, 1.0, 1750, 1800)]


class Joystick:
    """Repeats `held`, a speed and a steering angle, at 20 Hz."""

    def __init__(self, rig):
        self.held, self._kind, node = None, rig.command[0], rig.lab.node
        self._publisher = node.create_publisher(*rig.command, 1)
        node.create_timer(0.05, self._publish)

    def _publish(self):
        if self.held is None:
            return
        (speed, steering), message = self.held, self._kind(header=header(time.monotonic()))
        if hasattr(message, "twist"):
            message.twist.linear.x, message.twist.angular.z = speed, speed * math.tan(steering) / 0.17
        else:
            message.drive.speed, message.drive.steering_angle = speed, steering
        self._publisher.publish(message)


@pytest.mark.parametrize("command_type", ["twist", "ackermann"][: 1 + HAS_ACKERMANN])
def test_commands_give_their_pulse_widths(lab, command_type):
    rig = Rig(lab, command_type=command_type)
    joystick, chip = Joystick(rig), rig.chip
    rig.mocap.spoil["ego"] = lambda *_: None
    joystick.held = 1.0, 0.2
    rig.start_on_board()
    lab.wait_for_state(ON_BOARD, "waiting for a command of zero speed")
    assert [near(pulses, NEUTRAL) for _, pulses in chip.history()] == [True]
    assert chip.frequency == pytest.approx(50, abs=0.1)

    joystick.held = 0.0, 0.0
    lab.wait_for_state(ON_BOARD, "ready, without speed feedback")
    for speed, steering, throttle_us, steering_us in CASES:
        joystick.held, expected = (speed, steering), {THROTTLE: throttle_us, STEERING: steering_us}
        lab.wait(lambda expected=expected: chip.sends(expected), expected)

    # Motion capture now says 1 m/s whatever the throttle, so feedback goes to its limit of 0.6 m/s.
    rig.mocap.spoil.clear()
    for speed, throttle_us in ((1.9, 1750), (0.7, 1565)):
        joystick.held, expected = (speed, 0.0), {THROTTLE: throttle_us, STEERING: 1560}
        lab.wait(lambda expected=expected: chip.sends(expected), expected)

    joystick.held = None
    lab.wait_for_state(ON_BOARD, "neutral: no command")
    assert chip.sends(NEUTRAL)
    loaded = {part for each in rig.node.memory_maps() for part in each.path.split("/")}
    assert "numpy" in loaded and not loaded & {"casadi", "scipy", "sklearn", "pydantic_core"}


def test_a_rehearsal_refuses_a_network_with_a_real_car(lab):
    Rig(lab).start_on_board()
    lab.wait_for_state(ON_BOARD, "neutral")
    rehearsal = lab.start("rehearsal", *SOWL, "rehearse", "--ros-args", "-p", "command_type:=twist")
    assert lab.exit_code(rehearsal) == 1
    assert "a real car (/ego)" in rehearsal.log.read_text()
