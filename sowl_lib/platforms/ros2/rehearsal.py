"""The built-in simulator as a ROS 2 node, in real time: it stands in for the cars and motion capture."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from rclpy.time import Time
from std_msgs.msg import Header

from sowl_lib.drivers.interface import Command
from sowl_lib.errors import RunError, SowlError
from sowl_lib.platforms.builtin import STOP, Simulator
from sowl_lib.platforms.ros2.closest import Closest
from sowl_lib.platforms.ros2.lab import lab_scenario
from sowl_lib.platforms.sensing import Sensor
from sowl_lib.ros_io.commands import subscribe_commands
from sowl_lib.ros_io.diagnostics import Diagnostics
from sowl_lib.ros_io.messages import subscribe_emergency_stop
from sowl_lib.ros_io.parameters import COMMAND_TIMEOUT, ON_BOARD_NODE, REHEARSAL
from sowl_lib.ros_io.poses import pose_publisher
from sowl_lib.ros_io.session import Session, open_session, shorten_pauses
from sowl_lib.ros_io.tracking import marker_pose
from sowl_lib.scenario import EGO
from sowl_lib.vehicles import make_car

PERIOD = 0.01  # s, as motion capture at 100 Hz
MARKER_HEIGHT = 0.1  # m
LONGEST_STALL = 0.5  # s; after a longer one, such as Ctrl-Z, the cars go on from where they were
LOOK_AROUND = 0.5  # s between looks for real cars


class Rehearsal:
    def __init__(self, session: Session) -> None:
        self._session, self._scenario = session, lab_scenario(session.parameters)
        self._simulator, self._sensor = Simulator(self._scenario), Sensor(self._scenario, EGO)
        # A `recorded` car too must obey its controller here, and stand until it is armed.
        cars = {car: make_car(self._scenario, car, pose) for car, pose in self._simulator.poses().items()}
        self._simulator.cars = cars
        self._publishers = {car: pose_publisher(session, car) for car in cars}
        self._commands = dict.fromkeys(cars, (STOP, -math.inf))  # with the time each was sent
        for car in cars:
            wheelbase = self._scenario.vehicle_of(car).wheelbase
            subscribe_commands(session, car, wheelbase, partial(self._receive, car))
        self._latched, self._closest = False, Closest(self._scenario)
        subscribe_emergency_stop(session, partial(self._latch, True), partial(self._latch, False))

    def run(self) -> dict[str, Any]:
        """Until a signal comes. Returns what the simulator, which knows the true poses, saw."""
        shorten_pauses()
        diagnostics, next_period = Diagnostics(self._session, REHEARSAL), self._session.every(PERIOD)
        last, looked_at = time.monotonic(), -math.inf
        while True:
            now, captured = next_period(), self._session.node.get_clock().now()
            if now - looked_at > LOOK_AROUND:
                self._refuse_real_cars()
                looked_at = now
            self._advance(now, min(now - last, LONGEST_STALL))
            last, seen = now, self._closest.summary()
            collided = seen["contact"] or seen["world_contact"]
            state = f"standing in for {', '.join(self._publishers)}" + "; the cars collided" * collided
            diagnostics.report(
                state, not collided, {"min_distance": seen["min_distance"], "latched": self._latched}
            )
            self._publish(captured)  # after the report, whose first line in the log is slow
            if self._session.signal.name:
                return {"scenario": self._scenario.name, "seconds": self._simulator.time, **seen}

    def _receive(self, car: str, speed: float, steering: float, sent: float) -> None:
        usable = math.isfinite(speed) and math.isfinite(steering)
        self._commands[car] = Command(max(speed, 0.0), steering) if usable else STOP, sent

    def _latch(self, latched: bool) -> None:
        self._latched = latched

    def _advance(self, now: float, seconds: float) -> None:
        pieces = max(1, round(seconds / PERIOD))  # so that a late period hides no collision
        for _ in range(pieces):
            self._simulator.advance(seconds / pieces)
            self._closest.watch(self._simulator.poses())
        for car, (command, sent) in self._commands.items():
            self._simulator.command(car, STOP if self._latched or now - sent > COMMAND_TIMEOUT else command)

    def _publish(self, captured: Time) -> None:
        given, seen = (
            self._session.parameters,
            self._sensor.observe(self._simulator.time, self._simulator.poses()),
        )
        for car, pose in {EGO: seen.pose, **seen.others}.items():
            age = seen.time - seen.stamps.get(car, seen.time)  # `sensing.delay`
            stamp = Time(nanoseconds=max(captured.nanoseconds - round(1e9 * age), 0)).to_msg()
            marker = marker_pose(pose.tolist(), given.marker_offset(car))
            self._publishers[car](Header(stamp=stamp, frame_id=given.frame_id), marker, MARKER_HEIGHT)

    def _refuse_real_cars(self) -> None:
        """A car without our on-board node, such as an F1TENTH, shows by its poses."""
        node, given = self._session.node, self._session.parameters
        real = [space for name, space in node.get_node_names_and_namespaces() if name == ON_BOARD_NODE]
        if given.pose_type != "tf":
            topics = (node.resolve_topic_name(given.pose_topic(car)) for car in self._publishers)
            real += [f"by the poses on {topic}" for topic in topics if node.count_publishers(topic) > 1]
        if real:
            raise RunError(
                f"a real car ({real[0]}) is on this ROS network and would drive by simulated poses; "
                "switch it off, or rehearse with another ROS_DOMAIN_ID"
            )


def run_rehearsal(ros_arguments: Sequence[str], **chosen: Any) -> dict[str, Any]:
    """`chosen` holds the ROS parameters that the command's own arguments set."""
    with open_session(REHEARSAL, ros_arguments, **chosen) as session:
        for name, value in chosen.items():
            if (
                session.node.has_parameter(name)
                and (given := session.node.get_parameter(name).value) != value
            ):
                raise SowlError(
                    f"{name} is given as {value!r} and, by a ROS parameter, as {given!r}; keep one"
                )
        return Rehearsal(session).run()
