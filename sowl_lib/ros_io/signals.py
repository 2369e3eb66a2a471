"""Signals as a request to stop, so that a last command can still go out."""

import signal
import time
from types import FrameType

PATIENCE = 2.0  # s; terminals and launchers often deliver one Ctrl-C twice


class StopSignal:
    """Catches SIGINT, SIGTERM and SIGHUP from now on. A later repeat interrupts a process that is stuck."""

    def __init__(self) -> None:
        self.name: str | None = None
        self._first = 0.0
        numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        self._previous = {number: signal.signal(number, self._catch) for number in numbers}

    def restore(self) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _catch(self, number: int, _frame: FrameType | None) -> None:
        if self.name is None:
            self.name, self._first = signal.Signals(number).name, time.monotonic()
        elif time.monotonic() - self._first > PATIENCE:
            raise KeyboardInterrupt
