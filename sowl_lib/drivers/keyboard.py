"""A world car that the user drives with the arrow keys. Only the Webots GUI has keys to give it."""

import math
from collections.abc import Callable, Collection, Mapping

from sowl_lib.drivers.interface import Command
from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.scenario import Scenario

SPEEDING_UP, SLOWING_DOWN = 2.5, 0.6  # s between rest and top speed
TURNING_IN, CENTRING = 0.5, 0.15  # s between straight and full steering
SIDEWAYS = 4.0  # m/s² at full steering: a key is all or nothing, and the whole lock would throw a fast car


def keyboard_cars(scenario: Scenario) -> list[str]:
    return [name for name, car in scenario.cars.items() if car.policy == "keyboard" and not car.plugin]


def no_keyboard(scenario: Scenario, name: str, place: str) -> SowlError:
    return SowlError(
        f'{scenario.name}: cars.{name}.policy = "keyboard", but {place} has no keyboard; drive it in the '
        "Webots GUI with `sowl world --open`, or choose another policy"
    )


def refuse_keyboard(scenario: Scenario, place: str) -> None:
    for name in keyboard_cars(scenario):
        raise no_keyboard(scenario, name, place)


class KeyboardDriver:
    """Up and down change the speed, which otherwise holds. Left and right steer while they are held."""

    def __init__(self, scenario: Scenario, name: str, held: Callable[[], Collection[str]]) -> None:
        self._vehicle, self._dt, self._held = scenario.vehicle_of(name), scenario.dt, held
        self._speed = self._turn = 0.0  # shares of top speed and of full steering

    def step(
        self, time: float, pose: Array, others: Mapping[str, Array], stamps: Mapping[str, float] | None = None
    ) -> Command:
        keys, vehicle = self._held(), self._vehicle
        if "down" in keys:
            self._speed = _towards(self._speed, 0.0, self._dt / SLOWING_DOWN)
        elif "up" in keys:
            self._speed = _towards(self._speed, 1.0, self._dt / SPEEDING_UP)
        side = ("left" in keys) - ("right" in keys)
        seconds = TURNING_IN if side and side * self._turn >= 0 else CENTRING
        self._turn = _towards(self._turn, side, self._dt / seconds)
        speed = self._speed * vehicle.max_speed
        full = min(vehicle.max_steering, math.atan2(SIDEWAYS * vehicle.wheelbase, speed**2))
        return Command(speed, self._turn * full)


def _towards(value: float, target: float, reach: float) -> float:
    return min(max(target, value - reach), value + reach)
