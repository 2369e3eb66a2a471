"""One real car as a platform. Each arming starts an episode, and each of the ego's leaves a record."""

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from typing import Any

import numpy as np
from diagnostic_msgs.msg import KeyValue
from std_srvs.srv import SetBool

from sowl_lib.drivers.interface import Command, Decision, Observation
from sowl_lib.episodes import RECORD_FILE, Referee
from sowl_lib.errors import RunError, SowlError
from sowl_lib.files.atomic import make_folder
from sowl_lib.geometry import Array
from sowl_lib.jetracer.speed import Speedometer
from sowl_lib.platforms.interface import Platform
from sowl_lib.platforms.ros2.interlock import Interlock
from sowl_lib.platforms.ros2.lab import calibrated, lab_scenario, reach_of
from sowl_lib.platforms.ros2.peers import ARMED, DRIVES, DRIVING, STOPS
from sowl_lib.platforms.ros2.rviz import Display
from sowl_lib.platforms.ros2.switches import Latch, latch_file
from sowl_lib.ros_io.commands import CommandPublisher
from sowl_lib.ros_io.diagnostics import Diagnostics, subscribe_roster
from sowl_lib.ros_io.messages import RELIABLE, subscribe_deadman, subscribe_emergency_stop
from sowl_lib.ros_io.parameters import COMMAND_TIMEOUT, CONTROLLER, ON_BOARD_NODE
from sowl_lib.ros_io.poses import track_cars
from sowl_lib.ros_io.session import open_session, shorten_pauses
from sowl_lib.ros_io.tracking import dead_reckon
from sowl_lib.scenario import EGO, Scenario

ROLL_CALL = 0.6  # s of listening after the start, for a namesake or a latched stop: two of their reports


class RosPlatform(Platform):
    def __init__(self, role: str, arguments: Sequence[str]) -> None:
        with ExitStack() as resources:
            self._session = resources.enter_context(open_session(CONTROLLER, arguments, car=role))
            self._car = self._session.parameters.car
            self._scenario = self._as_given = lab_scenario(self._session.parameters)
            self._check_settings(role)
            self._join_graph()
            self._resources = resources.pop_all()
        self._calibration: dict[str, float] = {}  # the settings that came from the car
        self._referee: Referee | None = None
        self._started: float | None = None  # monotonic time of the episode's first step
        self._steps, self._finished = 0, False
        self._speed = self._curvature = 0.0  # as last commanded
        self._speedometer = Speedometer()
        self._measured: dict[str, Array] = {}  # what the referee takes for the true poses
        self._passed_on: dict[str, float] = {}  # capture times of the poses that the driver already has

    def next_episode(self) -> tuple[Scenario, str] | None:
        if self._finished or self._session.signal.name:
            return None
        self._take_calibration()
        self._report()
        return self._scenario, self._car

    def observe(self) -> Observation | None:
        now = self._wait_until_armed() if self._started is None else self._next_period()
        if not self._may_drive(now):
            self._end_episode()
            return None
        if self._started is None:
            self._started = now
        poses = self._fresh_poses(now)
        own = self._carried_forward(poses.pop(self._car), now)
        captured = {name: self._trackers[name].time for name in poses}
        new = {name: pose for name, pose in poses.items() if captured[name] != self._passed_on.get(name)}
        self._passed_on = captured
        self._measured = {**poses, self._car: own}
        return Observation(
            now - self._started, own, new, {name: captured[name] - self._started for name in new}
        )

    def send(self, observation: Observation, command: Command) -> None:
        if not (math.isfinite(command.speed) and math.isfinite(command.steering)):
            raise RunError(
                f"the driver gave speed {command.speed} and steering {command.steering}; car stopped"
            )
        self._session.spin_until(0.0)  # a stop may have come while the driver was thinking
        if not self._may_drive(time.monotonic()):
            self._stop()
            return
        vehicle = self._scenario.vehicle_of(self._car)
        speed, (right, left) = min(max(command.speed, 0.0), vehicle.max_speed), vehicle.steering_range
        self._command(speed, min(max(command.steering, right), left), DRIVES)
        self._interlock.progress.note_command(speed)
        self._steps += 1
        if self._referee is not None and isinstance(command, Decision):
            self._referee.record_step(self._measured, observation, command)
            self._report(command, self._referee.latest)
        else:
            self._report()
        if self._car == EGO and self._steps == self._scenario.steps:
            self._finished = True

    def close(self) -> None:
        with self._resources:
            self._interlock.disarm("the script ended")
            self._finished = True
            try:
                self._end_episode()
            finally:
                self._commands.flush()

    def _check_settings(self, role: str) -> None:
        scenario = self._scenario
        cars = [EGO] if role == EGO else list(scenario.cars)
        if self._car not in cars:
            raise SowlError(f"ROS parameter car is {self._car!r}; this script drives {' or '.join(cars)}")
        if scenario.forecaster.kind == "oracle" and role == EGO:
            raise SowlError("forecaster.kind is 'oracle', but nobody knows a real car's future; use 'online'")
        if scenario.dt > COMMAND_TIMEOUT / 2:
            raise SowlError(
                f"dt is {scenario.dt} s, but a car stops after {COMMAND_TIMEOUT} s without a command; "
                f"use at most {COMMAND_TIMEOUT / 2}"
            )
        if self._session.parameters.is_external(self._car):
            raise SowlError(f"cars.{self._car}.external is true, so others drive this car; set it to false")
        if role == EGO:
            make_folder(self._session.parameters.out)

    def _join_graph(self) -> None:
        session, scenario = self._session, self._scenario
        self._trackers = track_cars(session, [EGO, *scenario.cars], reach_of(scenario))
        self._roster, self._latch = subscribe_roster(session), Latch(latch_file(), session.log.warning)
        interlock = Interlock(session.parameters, scenario, self._trackers, self._roster, self._latch)
        self._interlock, self._commands = interlock, CommandPublisher(session)
        self._diagnostics = Diagnostics(session, CONTROLLER)
        self._display = Display(session, scenario) if self._car == EGO else None
        self._driving = session.node.create_publisher(KeyValue, DRIVING, RELIABLE)
        session.node.create_subscription(KeyValue, DRIVING, self._hear_peer, RELIABLE)
        subscribe_emergency_stop(session, interlock.emergency_stop, self._latch.release)
        subscribe_deadman(session, interlock.deadman.hear)
        session.node.create_service(SetBool, "arm", self._serve_arm)
        session.spin_until(time.monotonic() + ROLL_CALL)
        self._next_period = session.every(scenario.dt)

    def _take_calibration(self) -> bool:
        """Whether the car's node has reported a steering that the driver does not know yet."""
        on_board = self._roster.find(ON_BOARD_NODE, self._car, time.monotonic())
        settings = calibrated(self._as_given, self._car, on_board)
        if not settings or settings == self._calibration:
            return False
        self._scenario, self._calibration = self._as_given.updated(settings), settings
        listed = ", ".join(f"{key} = {value:g}" for key, value in settings.items())
        self._session.log.info(f"From the car's calibration: {listed}")
        return True

    def _hear_peer(self, message: KeyValue) -> None:
        if message.key != self._car:
            self._interlock.peers.hear(message.key, message.value, time.monotonic())

    def _serve_arm(self, request: Any, response: Any) -> Any:
        if request.data:
            refusal = self._interlock.arm(time.monotonic())
            response.success, response.message = refusal is None, refusal or "armed"
        else:
            self._interlock.disarm("the user disarmed it")
            response.success, response.message = True, "disarmed"
        return response

    def _wait_until_armed(self) -> float:
        """The driver is built by now. Requests that queued meanwhile are refused, never obeyed late."""
        self._referee = Referee(self._scenario, "ros2") if self._car == EGO else None
        shorten_pauses()
        self._session.spin_until(time.monotonic() + self._scenario.dt)
        interlock = self._interlock
        interlock.ready = True
        while interlock.ready and not self._session.signal.name:
            if self._take_calibration():
                interlock.disarm("its calibration changed")
                interlock.ready = False
            elif self._may_drive(time.monotonic()) and not interlock.peers.missing:
                break
            self._command(0.0, 0.0, ARMED if interlock.armed else None)
            self._report()
            self._next_period()
        return time.monotonic()

    def _may_drive(self, now: float) -> bool:
        if self._session.signal.name:
            self._interlock.disarm(self._session.signal.name)
        elif self._finished:
            self._interlock.disarm(f"all {self._steps} steps are done")
        return self._interlock.check(now)

    def _command(self, speed: float, steering: float, word: str | None) -> None:
        """Send a command to the car, and a word to the other controllers."""
        wheelbase = self._scenario.vehicle_of(self._car).wheelbase
        self._commands.publish(speed, steering, wheelbase)
        self._speed, self._curvature = speed, math.tan(steering) / wheelbase
        if word:
            self._driving.publish(KeyValue(key=self._car, value=word))

    def _stop(self) -> None:
        self._command(0.0, 0.0, STOPS)

    def _end_episode(self) -> None:
        self._stop()
        referee, steps = self._referee, self._steps
        self._referee, self._started, self._steps = None, None, 0
        if referee is not None and steps:
            name = datetime.now().strftime("%Y%m%d-%H%M%S-%f")[:-3]
            path = make_folder(self._session.parameters.out) / name / RECORD_FILE
            referee.finish().save(path)
            self._session.log.info(f"Saved {steps} steps in {path}")
        self._report()

    def _carried_forward(self, pose: Array, now: float) -> Array:
        """The driver takes its own pose to be of this instant; a late one would look like a stumble."""
        tracker = self._trackers[self._car]
        speed = self._speedometer.measure(now, tracker.time, tracker.pose)  # a braking car is told zero
        travelled = (self._speed if speed is None else speed) * (now - tracker.time)
        return np.array(dead_reckon(pose.tolist(), travelled, self._curvature))

    def _fresh_poses(self, now: float) -> dict[str, Array]:
        return {name: np.array(car.pose) for name, car in self._trackers.items() if car.is_fresh(now)}

    def _report(self, decision: Decision | None = None, figures: dict[str, float] | None = None) -> None:
        interlock, now = self._interlock, time.monotonic()
        if interlock.armed:
            missing = interlock.peers.missing
            state = f"armed, waiting for {' and '.join(missing)}" if missing else "driving"
            if missing and missing[0] != EGO:
                state += f"; if others drive it, set cars.{missing[0]}.external to true"
        elif self._finished or self._session.signal.name:
            state = "shutting down"
        else:
            refusal = interlock.refusal(now)
            state = f"cannot arm, {refusal}" if refusal else "ready to arm"
        if interlock.stopped_by:
            state = f"stopped ({interlock.stopped_by}); {state}"
        ready = state.endswith("ready to arm")
        flags = {"armed": interlock.armed, "ready": ready, "latched": self._latch.is_set}
        values = {"step": self._steps, "status": decision.status if decision else None, **(figures or {})}
        self._diagnostics.report(state, interlock.armed or state == "ready to arm", {**values, **flags})
        if self._display is not None:
            self._display.show(state, self._fresh_poses(now), decision)
