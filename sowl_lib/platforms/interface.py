"""The one interface between a car's script and the world that it drives in."""

from abc import ABC, abstractmethod
from typing import TypeVar

from sowl_lib.drivers.interface import Command, Driver, Observation
from sowl_lib.drivers.traffic import Oracle
from sowl_lib.scenario import Scenario

SomePlatform = TypeVar("SomePlatform", bound="Platform")


class Platform(ABC):
    """One car's clock, poses and actuators. As a context manager, it closes however the script ends."""

    oracle: Oracle | None = None  # set by `next_episode` only for the oracle baseline
    driver: Driver | None = None  # and this only for a car that the user drives from the platform's keyboard

    @abstractmethod
    def next_episode(self) -> tuple[Scenario, str] | None:
        """The next episode's scenario and this car's name in it, or None when there are no more."""

    @abstractmethod
    def observe(self) -> Observation | None:
        """Wait for the next control period and report it, or None when the episode is over."""

    @abstractmethod
    def send(self, observation: Observation, command: Command) -> None:
        """Apply the command that answers `observation`."""

    @abstractmethod
    def close(self) -> None:
        """Stop the car and let go of everything."""

    def __enter__(self: SomePlatform) -> SomePlatform:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
