"""A controller's line to Webots: the clock in whole milliseconds, devices, keys, and JSON by radio."""

import json
import math
from typing import Any

import numpy as np

from sowl_lib.errors import RunError, SowlError
from sowl_lib.geometry import Array
from sowl_lib.scenario import Scenario

BASIC_STEP = 2  # ms; with a longer step ODE's car turns much less than its geometry says
IDLE_STEP = 10  # ms between looks at the radio by a car that is in no episode

Message = dict[str, Any]


class SimulationEnded(Exception):
    """Webots is quitting, resetting or reloading. One more call to it would kill this process."""


def period_ms(scenario: Scenario) -> int:
    period = round(1000 * scenario.dt)
    if not math.isclose(period, 1000 * scenario.dt) or period % BASIC_STEP:
        raise SowlError(
            f"{scenario.name}: dt = {scenario.dt} s is not a whole number of Webots' {BASIC_STEP} ms steps; "
            "use such a value as 0.05 or 0.02"
        )
    return period


def pose_of(node: Any) -> Array:
    matrix = node.getPose()  # 4 x 4, row by row
    return np.array([matrix[3], matrix[7], math.atan2(matrix[4], matrix[0])])


class Link:
    def __init__(self, robot: Any) -> None:
        self.robot = robot
        self.ended = False
        if robot.getBasicTimeStep() != BASIC_STEP:
            raise RunError(f"the cars need WorldInfo.basicTimeStep {BASIC_STEP}; set it and reload the world")
        self._receiver = self.sensor("receiver")
        self._keyboard = robot.getKeyboard()
        self._keyboard.enable(BASIC_STEP)

    def device(self, name: str) -> Any:
        device = self.robot.getDevice(name)
        if device is None:
            raise RunError(f"robot {self.robot.getName()!r} has no device {name!r}; check its PROTO")
        return device

    def sensor(self, name: str) -> Any:
        """A device that is sampled at every basic step, from the next one on."""
        sensor = self.device(name)
        sensor.enable(BASIC_STEP)
        return sensor

    def node(self, definition: str) -> Any:
        """For a supervisor: the node with this DEF name."""
        return self._found(self.robot.getFromDef(definition), f"node {definition}")

    def field(self, node: Any, name: str) -> Any:
        return self._found(node and node.getField(name), f"field {name!r}")

    def _found(self, answer: Any, what: str) -> Any:
        if answer is None:
            self.wait(BASIC_STEP)  # after a Reset every query answers None, and only a step says why
            raise RunError(f"the referee finds no {what}; write the world again with `sowl world`")
        return answer

    def keys(self) -> set[str]:
        """Those of our keys that are held now. Each step allows one call."""
        board = self._keyboard
        names = {board.UP: "up", board.DOWN: "down", board.LEFT: "left", board.RIGHT: "right", ord("V"): "v"}
        codes = {code & board.KEY for code in iter(board.getKey, -1)}  # without Shift, Ctrl and Alt
        return {name for code, name in names.items() if code in codes}

    @property
    def now(self) -> int:
        return round(1000 * self.robot.getTime())

    def wait_until(self, time: int) -> None:
        if not self.ended and time > self.now:
            self.ended = self.robot.step(time - self.now) == -1
        if self.ended:
            raise SimulationEnded

    def wait(self, duration: int) -> None:
        self.wait_until(self.now + duration)

    def send(self, emitter: str, message: Message) -> None:
        """Arrives one basic step later. NumPy arrays travel as lists."""
        text = json.dumps(message, default=lambda value: np.asarray(value).tolist())
        self.device(emitter).send(text.encode())

    def receive(self) -> Message | None:
        """The oldest unread message."""
        if self.ended or self._receiver.getQueueLength() == 0:
            return None
        message: Message = json.loads(self._receiver.getBytes())
        self._receiver.nextPacket()
        return message
