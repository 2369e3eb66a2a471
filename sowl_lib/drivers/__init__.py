"""Drivers: poses in, command out, no input or output of their own."""

from sowl_lib.drivers.ego import EgoController
from sowl_lib.drivers.interface import Command, Decision, Driver, Observation
from sowl_lib.drivers.opponents import make_opponent
from sowl_lib.drivers.traffic import Oracle
from sowl_lib.scenario import EGO, Scenario

__all__ = ["Command", "Decision", "Driver", "EgoController", "Observation", "make_driver"]


def make_driver(scenario: Scenario, name: str, oracle: Oracle | None = None) -> Driver:
    """The driver of the car with this name."""
    return EgoController(scenario, oracle) if name == EGO else make_opponent(scenario, name)
