"""The control loop of every car on every platform."""

from collections.abc import Callable

from sowl_lib.drivers import Driver, EgoController, adopt_driver
from sowl_lib.drivers.traffic import Oracle
from sowl_lib.platforms.interface import Platform
from sowl_lib.scenario import Scenario


def control_step(platform: Platform, driver: Driver) -> bool:
    """Observe, decide and act once. False when the episode is over."""
    seen = platform.observe()
    if seen is None:
        return False
    platform.send(seen, driver.step(seen.time, seen.pose, seen.others, seen.stamps))
    return True


def drive(platform: Platform, make_driver: Callable[[Scenario, str, Oracle | None], Driver]) -> None:
    """Drive every episode that the platform offers, each with a new driver."""
    while (episode := platform.next_episode()) is not None:
        driver = platform.driver or make_driver(*episode, platform.oracle)
        if driver is not platform.driver and type(driver) is not EgoController:
            driver = adopt_driver(*episode, driver, blame=False)
        while control_step(platform, driver):
            pass
