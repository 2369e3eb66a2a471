"""The lab's other controllers. A world car does not yield, so the cars start together and stop together."""

import math
from collections.abc import Iterable

DRIVING = "/driving"  # a KeyValue at each step: a car's name, and one of these
ARMED, DRIVES, STOPS = "armed", "true", "false"
LONGEST_WAIT = 30.0  # s; a car that was armed and forgotten must not start with the next one


class Peers:
    """What was heard since this car was armed."""

    def __init__(self, expected: Iterable[str], timeout: float, now: float) -> None:
        """A `timeout` of 0 makes the car independent."""
        self._expected, self._timeout, self._armed_at = list(expected) if timeout else [], timeout, now
        self._heard: dict[str, float] = {}

    @property
    def missing(self) -> list[str]:
        """The cars that this one still waits for."""
        return [name for name in self._expected if name not in self._heard]

    def hear(self, car: str, word: str, now: float) -> None:
        if word != STOPS:
            self._heard[car] = now if self._heard.get(car) != -math.inf else -math.inf
        elif car in self._heard or car in self._expected:
            self._heard[car] = -math.inf

    def hazard(self, now: float) -> str | None:
        if self._timeout:
            for name, heard in self._heard.items():
                if now - heard > self._timeout:
                    return f"car {name} has stopped driving"
        if self.missing and now - self._armed_at > LONGEST_WAIT:
            return f"car {self.missing[0]} was not armed within {LONGEST_WAIT:.0f} s"
        return None
