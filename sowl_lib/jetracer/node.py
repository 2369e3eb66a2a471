"""The on-board ROS 2 node: commands and poses in, pulses out."""

import time
from collections.abc import Sequence

from sowl_lib.jetracer import network
from sowl_lib.jetracer.calibration import Calibration
from sowl_lib.jetracer.drive import Drive
from sowl_lib.jetracer.speed import PERIOD, Speedometer
from sowl_lib.jetracer.watchdog import GuardedOutput
from sowl_lib.ros_io.commands import subscribe_commands
from sowl_lib.ros_io.diagnostics import Diagnostics, subscribe_roster
from sowl_lib.ros_io.messages import subscribe_emergency_stop
from sowl_lib.ros_io.parameters import ON_BOARD_NODE
from sowl_lib.ros_io.poses import track_cars
from sowl_lib.ros_io.roster import CALIBRATED
from sowl_lib.ros_io.session import open_session, shorten_pauses

LOOK_AROUND = 1.0  # s between looks at the car's addresses


def run_node(output: GuardedOutput, calibration: Calibration, car: str, ros_arguments: Sequence[str]) -> bool:
    """Until a signal comes, or, returning True, until the car has an address that DDS does not know of."""
    addresses, looked_at = network.addresses(), time.monotonic()
    with open_session(ON_BOARD_NODE, ros_arguments, car=car) as session:
        car = session.parameters.car
        drive, speedometer = Drive(calibration, time.monotonic()), Speedometer()
        tracker, roster = track_cars(session, [car])[car], subscribe_roster(session)
        diagnostics = Diagnostics(session, ON_BOARD_NODE)
        steering = {key: getattr(calibration.steering, key) for key in CALIBRATED}
        subscribe_commands(session, car, calibration.steering.wheelbase, drive.command)
        subscribe_emergency_stop(session, drive.emergency_stop, drive.reset)
        shorten_pauses()
        next_period = session.every(PERIOD)
        while not session.signal.name:
            now = next_period()
            speed = speedometer.measure(now, tracker.time, tracker.pose)
            pulses = drive.pulses(now, speed, roster.clash(now, car))
            if disturbance := output.write(pulses):
                drive.emergency_stop(disturbance)
                continue
            values = {
                "speed": speed,
                "steering_us": pulses[calibration.i2c.steering_channel],
                "throttle_us": pulses[calibration.i2c.throttle_channel],
                "obeys": drive.obeys,
                "latched": bool(drive.latched_by),
            }
            diagnostics.report(drive.state, drive.state == "ready", {**values, **steering})
            if not drive.obeys and now - looked_at > LOOK_AROUND:  # never while it hears a controller
                looked_at = now
                if new := network.addresses() - addresses:
                    session.log.info(f"Starting again, for the new address {min(new)}")
                    return True
        output.write(output.neutral)  # now, because leaving ROS can be slow
    return False
