"""The user's two ways to hold all cars: the emergency stop's latch, and the deadman. No ROS in here."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import platformdirs

from sowl_lib.ros_io.parameters import Parameters


def latch_file() -> Path:
    domain = os.environ.get("ROS_DOMAIN_ID", "").strip()
    return (
        platformdirs.user_state_path("sowl-mpc") / f"emergency-stop-{int(domain) if domain.isdigit() else 0}"
    )


class Latch:
    """An emergency stop outlasts the process that heard it, as an empty file."""

    def __init__(self, path: Path, warn: Callable[[str], object]) -> None:
        self._path, self._warn, self.is_set = path, warn, False
        with suppress(OSError):
            self.is_set = path.exists()

    def set(self) -> None:
        was_set, self.is_set = self.is_set, True
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch()
        except OSError as error:
            if not was_set:
                self._warn(f"{self._path}: {error.strerror}, so a restart will forget this emergency stop")

    def release(self) -> None:
        self.is_set = False
        with suppress(OSError):  # at worst the next start asks for another reset
            self._path.unlink()


class Deadman:
    """A joystick button that must be held. A joystick that falls silent counts as let go."""

    def __init__(self, parameters: Parameters) -> None:
        self._given = parameters
        self._buttons: Sequence[int] = ()
        self._heard = self._released = -math.inf

    def hear(self, buttons: Sequence[int], now: float) -> None:
        self._buttons, self._heard = buttons, now
        if not (self._given.deadman_button < len(buttons) and buttons[self._given.deadman_button]):
            self._released = now

    def hazard(self, now: float) -> str | None:
        button, timeout = self._given.deadman_button, self._given.deadman_timeout
        if button < 0:
            return None
        if now - self._heard > timeout:
            return f"the deadman is silent: no sensor_msgs/Joy on {self._given.deadman_topic}"
        if button >= len(self._buttons):
            return f"deadman_button is {button}, but the joystick has only {len(self._buttons)} buttons"
        # A release between two steps counts too.
        if self._released == self._heard or now - self._released <= timeout:
            return f"the deadman, button {button}, is not held"
        return None
