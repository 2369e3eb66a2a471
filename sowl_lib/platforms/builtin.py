"""The built-in simulator, and one car's view of it as a platform."""

import math
from collections import deque

from sowl_lib.drivers.interface import Command, Observation
from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.platforms.interface import Platform
from sowl_lib.platforms.sensing import Sensor
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import log_start, random_stream, start_poses
from sowl_lib.vehicles import make_car
from sowl_lib.vehicles.replayed import ReplayedCar

STOP = Command(0.0, 0.0)


class Simulator:
    """All the cars of a scenario, from rest. They pass through each other: judging is the referee's job."""

    def __init__(self, scenario: Scenario) -> None:
        self.time = 0.0
        self.cars = {name: make_car(scenario, name, pose) for name, pose in start_poses(scenario).items()}
        for name, car in scenario.cars.items():
            if car.policy == "recorded" and car.plugin is None:
                self.cars[name] = ReplayedCar(scenario.build_recording(name), log_start(scenario, name))
        self._physics, self._rng = scenario.simulator, random_stream(scenario, "jitter")
        self._held = dict.fromkeys(self.cars, STOP)
        self._under_way: dict[str, deque[tuple[float, Command]]] = {name: deque() for name in self.cars}

    def poses(self) -> dict[str, Array]:
        return {name: car.pose for name, car in self.cars.items()}

    def command(self, name: str, command: Command) -> None:
        if not (math.isfinite(command.speed) and math.isfinite(command.steering)):
            raise SowlError(
                f"car {name!r} at {self.time:.2f} s: speed {command.speed} and steering {command.steering}; "
                "its driver must return finite numbers"
            )
        delay = self._physics.delay + self._physics.jitter * self._rng.random() if name == EGO else 0.0
        self._under_way[name].append((self.time + delay, command))

    def advance(self, seconds: float) -> None:
        end = round(self.time + seconds, 9)  # no drift over a long episode
        for name, car in self.cars.items():
            now, queue = self.time, self._under_way[name]
            while now < end - 1e-9:
                while queue and queue[0][0] <= now + 1e-9:
                    self._held[name] = queue.popleft()[1]
                until = min(queue[0][0], end) if queue else end
                car.drive(self._held[name].speed, self._held[name].steering, until - now)
                now = until
        self.time = end


class BuiltinPlatform(Platform):
    """One car's seat in a simulator that all the cars share, and that its owner advances."""

    def __init__(self, simulator: Simulator, scenario: Scenario, name: str) -> None:
        self._simulator, self._name = simulator, name
        self._episodes = iter([(scenario, name)])
        self._sensor = Sensor(scenario, name)
        self.last_exchange: tuple[Observation, Command] | None = None

    def next_episode(self) -> tuple[Scenario, str] | None:
        return next(self._episodes, None)

    def observe(self) -> Observation:
        return self._sensor.observe(self._simulator.time, self._simulator.poses())

    def send(self, observation: Observation, command: Command) -> None:
        self.last_exchange = observation, command
        self._simulator.command(self._name, command)

    def close(self) -> None:
        self._simulator.command(self._name, STOP)
