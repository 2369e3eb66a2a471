"""Commands through DDS and the on-board node to the chip's registers."""

import math
import time

import numpy as np
import pytest

from tests.jetracer.car import CALIBRATION, NEUTRAL, RELEASED, STEERING, THROTTLE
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
    calibration = (
        RELEASED / "calibration.toml" if command_type == "twist" else CALIBRATION
    )  # one map, two versions
    rig = Rig(lab, command_type=command_type, calibration=calibration)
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

    # Motion capture now says 1 m/s whatever the throttle, so feedback adds all that it may, or takes it all.
    rig.mocap.spoil.clear()
    for speed, throttle_us in ((1.9, 1750), (0.4, 1500)):
        joystick.held, expected = (speed, 0.0), {THROTTLE: throttle_us, STEERING: 1560}
        lab.wait(lambda expected=expected: chip.sends(expected), expected)

    joystick.held = None
    lab.wait_for_state(ON_BOARD, "neutral: no command")
    assert chip.sends(NEUTRAL)

    # After a long gap it takes a zero to go on, and the throttle rises from where the motor starts to pull.
    lab.spin(0.4)
    joystick.held, since = (2.5, 0.0), len(chip.history())
    lab.wait_for_state(ON_BOARD, "waiting for a command of zero speed")
    assert len(chip.history()) == since
    joystick.held = 0.0, 0.0
    lab.wait_for_state(ON_BOARD, "ready")
    joystick.held = 2.5, 0.0
    lab.wait(lambda: chip.sends({THROTTLE: 1750, STEERING: 1560}), "full throttle")
    throttles = [max(pulses[THROTTLE], 1560) for _, pulses in chip.history()[since:]]
    assert np.diff([1560, *throttles]).max() < 20

    loaded = {part for each in rig.node.memory_maps() for part in each.path.split("/")}
    assert "numpy" in loaded and not loaded & {"casadi", "scipy", "sklearn", "pydantic_core"}


def test_the_node_starts_again_when_wifi_comes_up_and_a_rehearsal_refuses_its_network(lab):
    rig = Rig(lab)
    rig.start_on_board()
    lab.wait_for_state(ON_BOARD, "neutral")
    first, instance = rig.node, lab.value(ON_BOARD, "instance")
    rehearsal = lab.start("rehearsal", *SOWL, "rehearse", "--ros-args", "-p", "command_type:=twist")
    (lab.folder / "10.0.0.9.address").touch()
    lab.wait(lambda: lab.value(ON_BOARD, "instance") != instance, "a new node")
    assert not first.is_running() and [near(pulses, NEUTRAL) for _, pulses in rig.chip.history()] == [True]
    assert lab.exit_code(rehearsal) == 1 and "a real car (" in rehearsal.log.read_text()
    assert lab.interrupt(rig.watchdog) == 0
