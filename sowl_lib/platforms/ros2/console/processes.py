"""The programs that `sowl lab` starts, each with its log in a file."""

import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from sowl_lib.errors import RunError, SowlError
from sowl_lib.platforms.ros2.console import lifeline
from sowl_lib.platforms.webots.project import SOURCE
from sowl_lib.scenario import EGO


class Child:
    def __init__(self, title: str, arguments: Sequence[str], log: Path) -> None:
        self.title, self._arguments, self._log = title, arguments, log
        self.start()

    def start(self) -> None:
        self.leaving, self.started = False, time.monotonic()
        command = [sys.executable, "-u", "-m", lifeline.__name__, *self._arguments]
        with self._log.open("ab") as log:
            self._log_start = log.tell()
            # In a session of its own, so that Ctrl-C reaches only `sowl lab`, which ends them in order.
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
            )

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def dismiss(self) -> None:
        self.leaving = True
        if self._process.stdin is not None:
            self._process.stdin.close()

    def wait(self) -> None:
        try:
            self._process.wait(lifeline.GRACE + 1)
        except subprocess.TimeoutExpired:  # it is suspended, and must not wake up to drive
            self._process.kill()
            self._process.wait()

    def last_words(self) -> str:
        text = self._log.read_bytes()[self._log_start :].decode(errors="replace")
        return text.strip().rpartition("\n")[2].strip().removeprefix("sowl: ")

    def failure(self) -> SowlError:
        code = self.exit_code or 0
        reason = f"it was ended by signal {-code}" if code < 0 else self.last_words()
        kind = SowlError if code == SowlError.exit_code else RunError
        return kind(f"{self.title} failed, so all cars were stopped: {reason} (log: {self._log})")


def start_controller(car: str, ros_arguments: Sequence[str], logs: Path) -> Child:
    role = EGO if car == EGO else "world"
    script = SOURCE / "controllers" / role / f"{role}.py"
    arguments = [str(script), *ros_arguments, "--ros-args", "-p", f"car:='{car}'"]
    return Child(f"the controller of {car}", arguments, logs / f"controller-{car}.log")


def start_rehearsal(ros_arguments: Sequence[str], logs: Path) -> Child:
    return Child("the rehearsal", ["-m", "sowl_lib", "rehearse", *ros_arguments], logs / "rehearsal.log")
