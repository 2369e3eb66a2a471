"""The built-in simulator as a ROS 2 node, in real time: it stands in for the cars and motion capture."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from std_msgs.msg import Header

from sowl_lib.drivers.interface import Command
from sowl_lib.errors import RunError, SowlError
from sowl_lib.geometry import body_centre
from sowl_lib.platforms.builtin import STOP, Simulator
from sowl_lib.platforms.ros2.lab import lab_scenario
from sowl_lib.platforms.sensing import Sensor
from sowl_lib.ros_io.diagnostics import Diagnostics
from sowl_lib.ros_io.messages import header, pose_publisher, subscribe_commands, subscribe_emergency_stop
from sowl_lib.ros_io.parameters import COMMAND_TIMEOUT, ON_BOARD_NODE
from sowl_lib.ros_io.session import Session, open_session, shorten_pauses
from sowl_lib.ros_io.tracking import marker_pose
from sowl_lib.scenario import EGO

PERIOD = 0.01  # s, as motion capture at 100 Hz
MARKER_HEIGHT = 0.1  # m
LONGEST_STALL = 0.5  # s; after a longer one, such as Ctrl-Z, the cars go on from where they were
LOOK_AROUND = 0.5  # s between looks for real cars


class Rehearsal:
    def __init__(self, session: Session) -> None:
        self._session, self._scenario = session, lab_scenario(session.parameters)
        self._simulator, self._sensor = Simulator(self._scenario), Sensor(self._scenario, EGO)
        cars = list(self._simulator.cars)
        self._publishers = {car: pose_publisher(session, car) for car in cars}
        self._commands = dict.fromkeys(cars, (STOP, -math.inf))  # with the time each was sent
        for car in cars:
            subscribe_commands(session, car, self._scenario.vehicle.wheelbase, partial(self._receive, car))
        self._latched, self._min_distance = False, math.inf
        subscribe_emergency_stop(session, partial(self._latch, True), partial(self._latch, False))

    def run(self) -> dict[str, Any]:
        """Until a signal comes. Returns what the simulator, which knows the true poses, saw."""
        shorten_pauses()
        diagnostics, next_period = Diagnostics(self._session), self._session.every(PERIOD)
        last, looked_at = time.monotonic(), -math.inf
        clearance = 2 * self._scenario.vehicle.radius
        while True:
            now, captured = next_period(), header(self._session)
            if now - looked_at > LOOK_AROUND:
                self._refuse_real_cars()
                looked_at = now
            self._advance(now, min(now - last, LONGEST_STALL))
            self._publish(captured)
            last, safe = now, self._min_distance >= clearance
            state = f"standing in for {', '.join(self._publishers)}" + ("" if safe else "; the cars collided")
            diagnostics.report(state, safe, {"min_distance": self._min_distance})
            if self._session.signal.name:
                return {
                    "scenario": self._scenario.name,
                    "seconds": self._simulator.time,
                    "success": safe,
                    "min_distance": self._min_distance,
                }

    def _receive(self, car: str, speed: float, steering: float, sent: float) -> None:
        usable = math.isfinite(speed) and math.isfinite(steering)
        self._commands[car] = Command(max(speed, 0.0), steering) if usable else STOP, sent

    def _latch(self, latched: bool) -> None:
        self._latched = latched

    def _advance(self, now: float, seconds: float) -> None:
        pieces = max(1, round(seconds / PERIOD))  # so that a late period hides no collision
        for _ in range(pieces):
            self._simulator.advance(seconds / pieces)
            centres = body_centre(list(self._simulator.poses().values()), self._scenario.vehicle.wheelbase)
            nearest = np.linalg.norm(centres[1:] - centres[0], axis=1).min()  # the ego comes first
            self._min_distance = min(self._min_distance, float(nearest))
        for car, (command, sent) in self._commands.items():
            self._simulator.command(car, STOP if self._latched or now - sent > COMMAND_TIMEOUT else command)

    def _publish(self, captured: Header) -> None:
        seen = self._sensor.observe(self._simulator.time, self._simulator.poses())
        for car, pose in {EGO: seen.pose, **seen.others}.items():
            offset = self._session.parameters.marker_offset(car)
            self._publishers[car](captured, marker_pose(pose.tolist(), offset), MARKER_HEIGHT)

    def _refuse_real_cars(self) -> None:
        for name, namespace in self._session.node.get_node_names_and_namespaces():
            if name == ON_BOARD_NODE:
                raise RunError(
                    f"a real car ({namespace}) is on this ROS network and would drive by simulated poses; "
                    "switch it off, or rehearse with another ROS_DOMAIN_ID"
                )


def run_rehearsal(ros_arguments: Sequence[str], **chosen: Any) -> dict[str, Any]:
    """`chosen` holds the ROS parameters that the command's own arguments set."""
    with open_session("rehearsal", ros_arguments, **chosen) as session:
        for name, value in chosen.items():
            if (
                session.node.has_parameter(name)
                and (given := session.node.get_parameter(name).value) != value
            ):
                raise SowlError(
                    f"{name} is given as {value!r} and, by a ROS parameter, as {given!r}; keep one"
                )
        return Rehearsal(session).run()
