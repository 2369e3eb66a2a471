"""What can go wrong while a car drives. The tests and the benchmark cause each of these."""

import math
import tempfile
import time
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from signal import SIGCONT, SIGINT, SIGKILL, SIGSTOP, SIGTERM, SIGUSR1, SIGUSR2

from std_msgs.msg import Bool

from tests.ros.rig import ON_BOARD, SPEED, Rig, sample


@dataclass(frozen=True)
class Fault:
    name: str
    cause: Callable  # of the rig; it may return the time at which the fault began
    reason: str | None = None  # what the controller then gives as its reason to stop
    process: str | None = None  # the one that is signalled: "controller", "node" or "watchdog"
    exit_code: int | None = None  # of the command that the user started; None if it lives on
    waits_for: str | None = None  # what delays the stop on purpose
    bench_only: bool = False  # slow, and of a kind that another test has


def spoiled(name, reason, spoil):
    return Fault(name, lambda rig: rig.mocap.spoil.update(ego=spoil), reason)


def signalled(name, process, number, exit_code=None, reason=None):
    return Fault(name, lambda rig: getattr(rig, process).send_signal(number), reason, process, exit_code)


def y_up(x, y, yaw):
    return x, 0.1, -y, 0, math.sin(yaw / 2), 0, math.cos(yaw / 2)


def to_millimetres(rig):
    """The origin is the same in any unit, so the fault begins more than a pose timeout away from it."""
    rig.lab.wait(lambda: math.hypot(*rig.mocap.true_pose()[:2]) > 1.5 * SPEED, "a place far from the origin")
    rig.mocap.spoil["ego"] = lambda x, y, yaw: sample(1000 * x, 1000 * y, yaw)
    return time.monotonic()


def freeze(rig):
    pose = rig.mocap.true_pose()
    rig.mocap.spoil["ego"] = lambda *_: sample(*pose)


def block(rig):
    x, y, yaw = rig.mocap.true_pose()
    rig.mocap.spoil["ego"] = lambda *_: sample(x + 1e-4 * math.sin(rig.mocap.now), y, yaw)


def block_at_a_crawl(rig):
    (rig.lab.folder / "slow").touch()
    rig.lab.wait(lambda: rig.last_speed() < 0.36, "a crawl")
    block(rig)
    return time.monotonic()


def turn_round(rig):
    """The car backs along the track, as it would with its markers or its motor the wrong way round."""
    mocap, started = rig.mocap, rig.mocap.now
    mocap.spoil["ego"] = lambda *_: sample(*mocap.track.pose(2 * started - mocap.now))


def slide_out(rig):
    """It goes on at 1 m/s, and also drifts to one side. The fault begins when it has no room left to stop."""
    started, outside = rig.mocap.now, []
    x0, y0, yaw = rig.mocap.true_pose()
    heading = complex(math.cos(yaw), math.sin(yaw))
    side = 1j if (1j * heading).imag > 0 else -1j  # away from the world car

    def slide(*_):
        at = complex(x0, y0) + heading * (1 + 1.5 * side) * (rig.mocap.now - started)
        if any(abs(each.real) > 4.5 or abs(each.imag) > 2.0 for each in (at, at + 0.85 * heading)):
            outside.append(time.monotonic())
        return sample(at.real, at.imag, yaw)

    rig.mocap.spoil["ego"] = slide
    return rig.lab.wait(lambda: outside, "the edge")[0]


def touch(rig):
    """The world car is set down just ahead, after long enough unseen that this is no jump."""
    mocap, touching = rig.mocap, []
    hide_world(rig)
    rig.lab.spin(1.1)
    s = mocap.now + 0.5

    def ahead(*_):
        if mocap.now > s - 0.27:  # the cars are 0.24 m long
            touching.append(time.monotonic())
        return sample(*mocap.track.pose(s))

    mocap.spoil["world"] = ahead
    return rig.lab.wait(lambda: touching, "contact")[0]


def switch_on_a_twin(rig):
    """The fault begins when the second car is first heard."""
    first = rig.lab.value(ON_BOARD, "instance")
    rig.twin = rig.start_car(tempfile.mkdtemp(dir=rig.lab.folder))
    rig.lab.wait(lambda: rig.lab.value(ON_BOARD, "instance") != first, "the second car")
    return time.monotonic() - 0.02  # the nodes may hear it a moment before we do


def interrupt_commands(rig):
    rig.controller.suspend()
    began = time.monotonic()
    rig.lab.spin(0.8)  # less than stall_timeout, so only the car knows that it has stopped
    rig.controller.resume()
    return began


def typed(name, keys, reason, exit_code=None, **more):
    return Fault(name, lambda rig: rig.controller.press(keys), reason, "controller", exit_code, **more)


def hide_world(rig):
    rig.mocap.spoil["world"] = lambda *_: None


def press_stop(rig):
    rig.stop_button.publish(Bool(data=True))


FAULTS = [
    spoiled("Poses stop", "none has arrived in time", lambda *_: None),
    spoiled("Poses are zeros", "all zeros", lambda *_: (0,) * 7),
    spoiled("Poses are NaN", "not finite", lambda x, y, _: sample(x, y, math.nan)),
    Fault("Poses are in millimetres", to_millimetres, "of its own"),
    spoiled("The pose jumps", "jumped", lambda x, y, yaw: sample(x + 8.0, y, yaw)),
    spoiled("The pose is 1.2 m up, upside down", "above the floor", lambda x, y, _: (x, y, 1.2, 1, 0, 0, 0)),
    spoiled("Poses are y-up", "as if y pointed up", y_up),
    Fault("Poses are 3 s old", lambda rig: setattr(rig.mocap, "delay", 3.0), "s old when it arrives"),
    Fault("Poses are 0.5 s old", lambda rig: setattr(rig.mocap, "delay", 0.5), "s old", bench_only=True),
    Fault("The pose freezes", freeze, "froze"),
    Fault("The car does not move", block, "does not move", waits_for="stall_timeout", bench_only=True),
    Fault("The pose sticks at 0.35 m/s", block_at_a_crawl, "does not move", waits_for="stall_timeout"),
    Fault("The car goes backwards", turn_round, "the way it points", waits_for="0.2 m of travel"),
    Fault("The cars touch", touch, "contact with car world"),
    Fault("The car leaves the arena", slide_out, "outside the arena"),
    Fault("The other car is lost", hide_world, "no valid pose of car world", waits_for="lost_car_timeout"),
    Fault("Emergency stop", press_stop, "emergency stop"),
    Fault("Disarmed", Rig.disarm, "the user disarmed it"),
    Fault("The deadman is let go", lambda rig: setattr(rig, "buttons", [1, 0]), "is not held"),
    Fault("The joystick falls silent", lambda rig: setattr(rig, "buttons", None), "deadman is silent"),
    Fault("The chip is set to 60 Hz", lambda rig: rig.chip.run_notebook(), "PWM chip was set to 60 Hz"),
    Fault("Commands pause for 0.8 s", interrupt_commands, "the node on ego is at neutral"),
    Fault("A second car is named ego", switch_on_a_twin, "the name ego is taken twice"),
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
CONSOLE_FAULTS = [
    typed("sowl lab: the space bar", " ", "the user disarmed it", bench_only=True),
    typed("sowl lab: Ctrl-Z", "\x1a", "the user disarmed it"),
    typed("sowl lab: emergency stop", "e", "stopped (", bench_only=True),
    typed("sowl lab: Ctrl-C", "\x03", "SIGTERM", 0),
    Fault("sowl lab: its terminal closes", lambda rig: rig.controller.hang_up(), "SIGTERM", "controller", 0),
    signalled("sowl lab is killed", "controller", SIGKILL, -SIGKILL, "SIGTERM"),
    Fault(
        "sowl lab hangs",
        lambda rig: rig.controller.suspend(),
        "gone silent",
        "controller",
        waits_for="1 s of silence",
        bench_only=True,
    ),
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
