"""A JetRacer in Webots as a platform: its own pose sensors, the referee's radio, and four motors."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from sowl_lib.drivers.interface import Command, Observation
from sowl_lib.drivers.traffic import Oracle
from sowl_lib.errors import RunError, SowlError
from sowl_lib.geometry import Array
from sowl_lib.platforms.interface import Platform
from sowl_lib.platforms.webots import messages
from sowl_lib.platforms.webots.chassis import Wheels
from sowl_lib.platforms.webots.link import (
    BASIC_STEP,
    IDLE_STEP,
    Link,
    Message,
    SimulationEnded,
    period_ms,
)
from sowl_lib.scenario import EGO, Scenario


def connect(role: str) -> Platform:
    from controller import Robot  # Webots puts this package on the path of the controllers that it starts

    return WebotsCar(Link(Robot()), role)


class WebotsCar(Platform):
    """Reads its sensors when the referee reads the other cars, and acts when the radio arrives 2 ms later."""

    _scenario: Scenario
    _name: str

    def __init__(self, link: Link, role: str) -> None:
        self._link, self._role = link, role
        self._gps, self._imu = link.sensor("gps"), link.sensor("imu")
        self._wheels = Wheels(link)
        self._next_tick = self._delay = 0  # ms
        self._under_way: deque[tuple[int, Command]] = deque()

    def next_episode(self) -> tuple[Scenario, str] | None:
        try:
            while (message := self._next_message(IDLE_STEP))["kind"] != "begin":
                pass
        except SimulationEnded:
            return None
        self._scenario, self._name = Scenario.model_validate_json(message["scenario"]), message["name"]
        if (self._name == EGO) != (self._role == "ego"):
            raise RunError(
                f"robot {self._link.robot.getName()!r} runs the {self._role} controller, but is on the "
                f"channel of car {self._name!r}; write the world again with `sowl world`"
            )
        delay = self._scenario.simulator.delay if self._name == EGO else 0.0
        self._next_tick, self._delay = message["first_tick"], BASIC_STEP * round(1000 * delay / BASIC_STEP)
        self.oracle = _recorded_oracle(self._scenario, message["futures"]) if message["futures"] else None
        return self._scenario, self._name

    def observe(self) -> Observation | None:
        try:
            self._drive_until(self._next_tick)
            x, y, _ = self._gps.getValues()
            pose = np.array([x, y, self._imu.getRollPitchYaw()[2]])
            message = self._next_message(BASIC_STEP)
        except SimulationEnded:
            return None
        if message["kind"] != "tick":
            self.close()
            return None
        self._next_tick += period_ms(self._scenario)
        return messages.read_tick(message, pose)

    def send(self, observation: Observation, command: Command) -> None:
        if not (math.isfinite(command.speed) and math.isfinite(command.steering)):
            raise SowlError(
                f"car {self._name!r} at {observation.time:.2f} s: speed {command.speed} and steering "
                f"{command.steering}; its driver must return finite numbers"
            )
        self._under_way.append((self._link.now + self._delay, command))
        self._link.send("emitter", messages.answer(self._name, command))

    def close(self) -> None:
        self._under_way.clear()
        if not self._link.ended:
            self._wheels.stop()

    def _next_message(self, patience: int) -> Message:
        while (message := self._link.receive()) is None:
            self._drive_until(self._link.now + patience)
        return message

    def _drive_until(self, time: int) -> None:
        while self._under_way and self._under_way[0][0] < time:
            due, command = self._under_way.popleft()
            self._link.wait_until(due)
            self._wheels.drive(self._scenario.vehicle, command.speed, command.steering)
        self._link.wait_until(time)


def _recorded_oracle(scenario: Scenario, futures: Mapping[str, list[list[float]]]) -> Oracle:
    paths = {name: np.array(poses) for name, poses in futures.items()}

    def future(name: str, time: float) -> Array:
        first = round(time / scenario.dt) + 1
        return paths[name][first : first + scenario.planner.horizon]

    return future
