"""A JetRacer in Webots as a platform: its own pose sensors, the referee's radio, and its motors."""

import math
from collections.abc import Mapping

import numpy as np

from sowl_lib.drivers.interface import Command, Observation
from sowl_lib.drivers.keyboard import KeyboardDriver, keyboard_cars
from sowl_lib.drivers.traffic import Oracle
from sowl_lib.errors import RunError, SowlError
from sowl_lib.geometry import Array
from sowl_lib.platforms.interface import Platform
from sowl_lib.platforms.webots import messages
from sowl_lib.platforms.webots.body import Body
from sowl_lib.platforms.webots.installation import offer_python_api
from sowl_lib.platforms.webots.link import (
    BASIC_STEP,
    IDLE_STEP,
    Link,
    Message,
    SimulationEnded,
    period_ms,
)
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import random_stream


def connect(role: str) -> Platform:
    offer_python_api()
    from controller import Robot

    return WebotsCar(Link(Robot()), role)


class WebotsCar(Platform):
    """Reads its sensors when the referee reads the other cars, and acts when the radio arrives 2 ms later."""

    _scenario: Scenario
    _name: str
    _jitter: np.random.Generator

    def __init__(self, link: Link, role: str) -> None:
        self._link, self._role = link, role
        self._body = Body(link)
        self._next_tick = 0  # ms
        self._keys: list[str] = []
        link.send("emitter", messages.JOINED)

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
        self._next_tick, self._jitter = message["first_tick"], random_stream(self._scenario, "jitter")
        self._body.begin(self._scenario, self._name, self._next_tick + BASIC_STEP)
        self.oracle = _recorded_oracle(self._scenario, message["futures"]) if message["futures"] else None
        self.driver = None
        if self._name in keyboard_cars(self._scenario):
            self.driver = KeyboardDriver(self._scenario, self._name, lambda: self._keys)
        return self._scenario, self._name

    def observe(self) -> Observation | None:
        try:
            self._body.drive_until(self._next_tick)
            pose = self._body.pose()
            message = self._next_message(BASIC_STEP)
        except SimulationEnded:
            return None
        if message["kind"] != "tick":
            self.close()
            return None
        self._keys = message["keys"]
        self._next_tick += period_ms(self._scenario)
        return messages.read_tick(message, pose)

    def send(self, observation: Observation, command: Command) -> None:
        if not (math.isfinite(command.speed) and math.isfinite(command.steering)):
            raise SowlError(
                f"car {self._name!r} at {observation.time:.2f} s: speed {command.speed} and steering "
                f"{command.steering}; its driver must return finite numbers"
            )
        physics = self._scenario.simulator
        delay = physics.delay + physics.jitter * self._jitter.random() if self._name == EGO else 0.0
        self._body.command(command, delay)
        self._link.send("emitter", messages.answer(self._name, command, self._link.keys()))

    def close(self) -> None:
        self._body.stop()

    def _next_message(self, patience: int) -> Message:
        while (message := self._link.receive()) is None:
            self._body.drive_until(self._link.now + patience)
        return message


def _recorded_oracle(scenario: Scenario, futures: Mapping[str, list[list[float]]]) -> Oracle:
    paths = {name: np.array(poses) for name, poses in futures.items()}

    def future(name: str, time: float) -> Array:
        first = round(time / scenario.dt) + 1
        return paths[name][first : first + scenario.planner.horizon]

    return future
