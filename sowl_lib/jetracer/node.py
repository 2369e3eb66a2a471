"""The on-board ROS 2 node: commands and poses in, pulses out."""

import time
from collections.abc import Sequence

from sowl_lib.jetracer.calibration import Calibration
from sowl_lib.jetracer.drive import Drive
from sowl_lib.jetracer.speed import PERIOD, Speedometer
from sowl_lib.jetracer.watchdog import GuardedOutput
from sowl_lib.ros_io.diagnostics import Diagnostics
from sowl_lib.ros_io.messages import subscribe_commands, subscribe_emergency_stop, track_car
from sowl_lib.ros_io.parameters import ON_BOARD_NODE
from sowl_lib.ros_io.session import open_session, shorten_pauses


def run_node(output: GuardedOutput, calibration: Calibration, car: str, ros_arguments: Sequence[str]) -> None:
    with open_session(ON_BOARD_NODE, ros_arguments, car=car) as session:
        car = session.parameters.car
        drive, speedometer = Drive(calibration, time.monotonic()), Speedometer()
        tracker, diagnostics = track_car(session, car), Diagnostics(session)
        subscribe_commands(session, car, calibration.steering.wheelbase, drive.command)
        subscribe_emergency_stop(session, drive.emergency_stop, drive.reset)
        shorten_pauses()
        next_period = session.every(PERIOD)
        while not session.signal.name:
            now = next_period()
            speed = speedometer.measure(now, tracker.time, tracker.pose)
            pulses = drive.pulses(now, speed)
            output.write(pulses)
            values = {
                "speed": speed,
                "steering_us": pulses[calibration.i2c.steering_channel],
                "throttle_us": pulses[calibration.i2c.throttle_channel],
            }
            diagnostics.report(drive.state, drive.state == "ready", values)
        output.write(output.neutral)  # now, because leaving ROS can be slow
