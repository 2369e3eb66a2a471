"""Drivers: poses in, command out, no input or output of their own."""

from sowl_lib.drivers.checked import CheckedDriver, build, name_of
from sowl_lib.drivers.ego import EgoController
from sowl_lib.drivers.interface import CarForecaster, Command, Decision, Driver, Observation
from sowl_lib.drivers.opponents import make_opponent
from sowl_lib.drivers.plugins import named_plugins
from sowl_lib.drivers.traffic import Oracle
from sowl_lib.scenario import EGO, Scenario

__all__ = [
    "CarForecaster",
    "Command",
    "Decision",
    "Driver",
    "EgoController",
    "Observation",
    "adopt_driver",
    "make_driver",
]


def make_driver(scenario: Scenario, name: str, oracle: Oracle | None = None) -> Driver:
    """The driver of the car with this name: its plugin if the scenario names one, else ours."""
    key = "ego.plugin" if name == EGO else f"cars.{name}.plugin"
    if key in named_plugins(scenario):
        return CheckedDriver(scenario, *build(scenario, key, name), name)
    if name != EGO:
        return make_opponent(scenario, name)
    ego = EgoController(scenario, oracle)
    ego.prepare()
    return ego


def adopt_driver(scenario: Scenario, name: str, driver: Driver, blame: bool = True) -> Driver:
    """A driver from a caller's own program, made safe to seat in the car with this name."""
    if isinstance(driver, CheckedDriver):
        return driver
    return CheckedDriver(scenario, driver, f"{name_of('driver', driver)} of car {name!r}", name, blame)
