"""A controller's connection to the stand-in, and the argument checks of ctypes and Webots' C library."""

import ctypes
import json
import math
import os
import socket
import tempfile
import time
from contextlib import suppress
from pathlib import Path

PATIENCE = 50  # s, as Webots' library has for an extern controller


def _connect():
    """The URL is ipc://PORT/ROBOT, or only ROBOT for the Webots that started last."""
    assert Path(__file__).resolve().is_relative_to(Path(os.environ["WEBOTS_HOME"]).resolve())

    if "WEBOTS_ROBOT_NAME" in os.environ:
        return socket.socket(fileno=int(os.environ["STANDIN_LINE"]))
    url, deadline = os.environ["WEBOTS_CONTROLLER_URL"], time.monotonic() + PATIENCE
    name = url.removeprefix("ipc://").replace("/", "-") if "://" in url else f"*-{url}"
    while time.monotonic() < deadline:
        with suppress(OSError, ValueError):
            doors = Path(tempfile.gettempdir(), "webots-standin").glob(name)
            connection = socket.socket(socket.AF_UNIX)
            connection.connect(str(max(doors, key=os.path.getmtime)))
            return connection
        time.sleep(0.1)
    raise SystemExit("Cannot connect to Webots instance")


class Line:
    def __init__(self):
        self._stream = _connect().makefile("rwb")
        self.commands, self.writes = [], []  # to devices and to fields; both wait for a later call
        self._ended = self._told = False

    def step(self, duration):
        reply = self._exchange(["step", duration], flush=True)
        self._told = self._ended
        return reply

    def ask(self, *call, flush=False):
        """Field writes go out only with a step, or with a call that reads or imports a field."""
        return (self._exchange(call, flush) or {}).get("result")

    def _exchange(self, call, flush):
        if self._told:
            os._exit(0)  # as Webots' library does, with no `finally` run
        if self._ended:
            return None
        message = {"call": call, "commands": self.commands, "writes": self.writes if flush else []}
        self._stream.write(json.dumps(message).encode() + b"\n")
        self._stream.flush()
        self.commands, self.writes = [], [] if flush else self.writes
        reply = json.loads(self._stream.readline())
        self._ended = "ended" in reply
        return None if self._ended else reply


def integer(value):
    if type(value) is not int:
        raise ctypes.ArgumentError(f"{value!r} is not a built-in int")
    return value


def number(value):
    value = ctypes.c_double(value).value
    require(not math.isnan(value), "NaN argument")
    return value


def require(condition, message):
    if not condition:
        raise ValueError(f"Webots refuses this call: {message}")
