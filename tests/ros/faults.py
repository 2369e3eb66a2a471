"""What can go wrong while a car drives. The tests and the benchmark cause each of these."""

import math
import time
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from signal import SIGCONT, SIGINT, SIGKILL, SIGSTOP, SIGTERM, SIGUSR1, SIGUSR2

from std_msgs.msg import Bool

from tests.ros.rig import Rig, sample


@dataclass(frozen=True)
class Fault:
    name: str
    cause: Callable  # of the rig; it may return the time at which the fault began
    reason: str | None = None  # what the controller then gives as its reason to stop
    process: str | None = None  # the one that is signalled: "controller", "node" or "watchdog"
    exit_code: int | None = None  # of the command that the user started; None if it lives on
    waits_for: str | None = None  # the parameter that delays the stop on purpose


def spoiled(name, reason, spoil):
    return Fault(name, lambda rig: rig.mocap.spoil.update(ego=spoil), reason)


def signalled(name, process, number, exit_code=None, reason=None):
    return Fault(name, lambda rig: getattr(rig, process).send_signal(number), reason, process, exit_code)


def freeze(rig):
    pose = rig.mocap.true_pose()
    rig.mocap.spoil["ego"] = lambda *_: sample(*pose)


def block(rig):
    x, y, yaw = rig.mocap.true_pose()
    rig.mocap.spoil["ego"] = lambda *_: sample(x + 1e-4 * math.sin(rig.mocap.now), y, yaw)


def slide_out(rig):
    started, outside = time.monotonic(), []

    def slide(x, y, yaw):
        y += 3.0 * (rig.mocap.now - started)
        if y > 2.0:
            outside.append(time.monotonic())
        return sample(x, y, yaw)

    rig.mocap.spoil["ego"] = slide
    return rig.lab.wait(lambda: outside, "the edge")[0]


def hide_world(rig):
    rig.mocap.spoil["world"] = lambda *_: None


def press_stop(rig):
    rig.stop_button.publish(Bool(data=True))


FAULTS = [
    spoiled("Poses stop", "none has arrived in time", lambda *_: None),
    spoiled("Poses are zeros", "all zeros", lambda *_: (0,) * 7),
    spoiled("Poses are NaN", "not finite", lambda x, y, _: sample(x, y, math.nan)),
    spoiled("Poses are in millimetres", "of its own", lambda x, y, yaw: sample(1000 * x, 1000 * y, yaw)),
    spoiled("The pose jumps", "jumped", lambda x, y, yaw: sample(x + 8.0, y, yaw)),
    Fault("The pose freezes", freeze, "froze"),
    Fault("The car does not move", block, "does not move", waits_for="stall_timeout"),
    Fault("The car leaves the arena", slide_out, "outside the arena"),
    Fault("The other car is lost", hide_world, "no valid pose of car world", waits_for="lost_car_timeout"),
    Fault("Emergency stop", press_stop, "emergency stop"),
    Fault("Disarmed", Rig.disarm, "the user disarmed it"),
    signalled("The controller hangs", "controller", SIGSTOP),
    signalled("The controller raises an exception", "controller", SIGUSR1, 1, "the script ended"),
    signalled("The controller answers NaN", "controller", SIGUSR2, 1, "the script ended"),
    signalled("SIGINT to the controller", "controller", SIGINT, 0, "SIGINT"),
    signalled("SIGTERM to the controller", "controller", SIGTERM, 0, "SIGTERM"),
    signalled("The controller is killed", "controller", SIGKILL, -SIGKILL),
    signalled("The on-board node hangs", "node", SIGSTOP),
    signalled("The on-board node is killed", "node", SIGKILL, 1),
    signalled("SIGTERM to the on-board part", "watchdog", SIGTERM, 0),
    signalled("The watchdog is killed", "watchdog", SIGKILL, -SIGKILL),
]


@contextmanager
def caused(fault, rig):
    """Yields the time at which the fault began. Afterwards its process has ended, or runs again."""
    now = time.monotonic()
    yield fault.cause(rig) or now
    if fault.exit_code is not None:
        process = rig.controller if fault.process == "controller" else rig.watchdog
        assert rig.lab.exit_code(process) == fault.exit_code, rig.lab.logs()
    elif fault.process:
        getattr(rig, fault.process).send_signal(SIGCONT)
