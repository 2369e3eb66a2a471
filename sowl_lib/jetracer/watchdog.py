"""A second process that sets neutral when the one that drives is killed or hangs.

The watchdog is the parent. In a container it is then the first process, whose end would take the
other with it; and it loads no ROS, so it has little to fail on. Each process outlives the other.
"""

import math
import os
import select
import signal
import struct
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from sowl_lib.errors import RunError
from sowl_lib.jetracer.pca9685 import PCA9685
from sowl_lib.ros_io.signals import StopSignal

TIMEOUT = 0.2  # s without a heartbeat
REPEAT = 0.05  # s between writes of neutral: a write can fail, or be overtaken by the other process
GRACE = 1.5  # s for the worker to end by itself
START_AGAIN = 75  # the exit code of a worker that asks for a successor
_BEAT = struct.Struct("BfBf")  # channel and neutral pulse, twice; they change while a car is calibrated


class GuardedOutput:
    """The worker's way to the chip. Each write is also the heartbeat."""

    def __init__(self, chip: PCA9685, neutral: Mapping[int, float], pipe: int) -> None:
        self.neutral = neutral
        self._chip, self._pipe = chip, pipe

    def write(self, pulses: Mapping[int, float]) -> str | None:
        """If the chip was disturbed, restore it at neutral instead, and say what had happened."""
        try:
            os.write(self._pipe, _BEAT.pack(*(part for pair in self.neutral.items() for part in pair)))
        except OSError as error:
            raise RunError("the watchdog is gone, so the car stays at neutral; start it again") from error
        if disturbance := self._chip.disturbance():
            self._chip.start(self.neutral)
            return f"{disturbance} by another program, or by a loss of power"
        self._chip.set_pulses(pulses)
        return None


def run_guarded(chip: PCA9685, neutral: Mapping[int, float], work: Callable[[GuardedOutput], None]) -> int:
    """Start the chip at `neutral` and fork. Both processes return, with their exit code."""
    chip.start(neutral)
    beats, pipe = os.pipe()
    worker = os.fork()
    if worker:
        os.close(pipe)
        stop = StopSignal()
        try:
            code = _watch(chip, neutral, beats, worker, stop)
        finally:
            stop.restore()
            os.close(beats)
        return 0 if code == START_AGAIN and stop.name else code
    os.close(beats)
    os.setsid()  # so that killing or suspending one process group leaves the other to set neutral
    os.set_blocking(pipe, False)
    output = GuardedOutput(chip, neutral, pipe)
    try:
        work(output)
    finally:
        chip.start(output.neutral)
    return 0


def _watch(chip: PCA9685, neutral: Mapping[int, float], beats: int, worker: int, stop: StopSignal) -> int:
    last_beat, give_up_at = time.monotonic(), math.inf
    while True:
        left = last_beat + TIMEOUT - time.monotonic()
        if select.select([beats], [], [], left if 0 < left < REPEAT else REPEAT)[0]:
            data = os.read(beats, 1024 * _BEAT.size)
            if not data:  # the kernel closes the pipe however the worker ends
                break
            parts = _BEAT.unpack(data[-_BEAT.size :])
            neutral, last_beat = dict(zip(parts[::2], parts[1::2], strict=True)), time.monotonic()
        elif time.monotonic() - last_beat >= TIMEOUT:
            with suppress(RunError):
                chip.start(neutral)  # which also undoes a change of frequency
        if stop.name and give_up_at == math.inf:
            os.kill(worker, signal.SIGTERM)
            give_up_at = time.monotonic() + GRACE
        elif time.monotonic() > give_up_at:
            os.kill(worker, signal.SIGKILL)
    _insist(chip, neutral)
    code = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    if code < 0:
        raise RunError(f"ended by {stop.name or signal.Signals(-code).name}; the car is at neutral")
    return code


def _insist(chip: PCA9685, neutral: Mapping[int, float]) -> None:
    """The last write that anyone will make, so a glitch on the bus gets further tries."""
    for _ in range(10):
        with suppress(RunError):
            return chip.start(neutral)
        time.sleep(REPEAT)
    return chip.start(neutral)
