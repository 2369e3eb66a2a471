"""A PCA9685 at the level of its registers, behind the real smbus2: only the kernel's ioctl is replaced.

The registers live in a file, so that they outlast every process, as the chip's do. It shares no constant
with the driver. To run the car's command on it: python -m tests.jetracer.fake_chip FOLDER ARGUMENTS...
That car has the network address A once FOLDER holds a file named A.address.
"""

import errno
import json
import os
import sys
import time
from pathlib import Path

import smbus2

SELECT_DEVICE, TRANSFER, BLOCK = 0x0703, 0x0720, 8  # from linux/i2c-dev.h and i2c.h
MODE1, MODE2, PRESCALE = 0x00, 0x01, 0xFE
RESTART, AUTO_INCREMENT, SLEEP, INVERT, FULL = 0x80, 0x20, 0x10, 0x10, 0x10
CHANNELS = range(0x06, 0x46, 4)
COUNT = 4.9  # microseconds: the resolution at 50 Hz


def pulse_widths(registers):
    """Microseconds on each channel that sends pulses."""
    if registers[MODE1] & (SLEEP | RESTART):
        return {}
    widths = {}
    for channel, first in enumerate(CHANNELS):
        on, off = (int.from_bytes(registers[at : at + 2], "little") for at in (first, first + 2))
        if not (on | off) >> 8 & FULL:
            counts = (on - off if registers[MODE2] & INVERT else off - on) % 4096
            widths[channel] = counts * (registers[PRESCALE] + 1) / 25
    return widths


class FakeChip:
    """At 0x40 on bus 1, as in a JetRacer Pro. A new folder is a chip that has just been powered."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self._device, self._log = self.folder / "i2c-1", self.folder / "pulses.jsonl"
        self.unplugged = self.folder / "unplugged"  # while this file exists, the chip does not answer
        self._address = None
        if not self._device.exists():
            registers = bytearray(256)
            registers[MODE1], registers[MODE2], registers[PRESCALE] = 0x11, 0x04, 0x1E
            for first in CHANNELS:
                registers[first + 3] = FULL
            self._device.write_bytes(registers)
            self._log.touch()

    def install(self, patch=setattr):
        real_open = smbus2.SMBus.open
        patch(smbus2.SMBus, "open", lambda bus, number: real_open(bus, str(self.folder / f"i2c-{number}")))
        patch(smbus2.smbus2, "ioctl", self._ioctl)

    @property
    def frequency(self):
        return 25e6 / 4096 / (self._device.read_bytes()[PRESCALE] + 1)

    def meddle(self, *writes):
        """Write (register, value) pairs, as another program on the car would."""
        with self._device.open("rb+") as device:
            for register, value in writes:
                self._write(device.fileno(), register, [value])

    def run_notebook(self):
        """What Waveshare's own driver does to the chip when it starts: 60 Hz."""
        self.meddle((MODE1, SLEEP | AUTO_INCREMENT), (PRESCALE, 101), (MODE1, 0x20), (MODE1, 0xA0))

    def pulses(self):
        return pulse_widths(self._device.read_bytes())

    def sends(self, expected):
        """Whether these are the pulses, to the nearest count."""
        return near(self.pulses(), expected)

    def history(self):
        """(monotonic time, pulses) at every change."""
        whole_lines = self._log.read_text().split("\n")[:-1]
        return [(at, dict(pulses)) for at, pulses in map(json.loads, whole_lines)]

    def _ioctl(self, descriptor, request, argument):
        if request == SELECT_DEVICE:
            self._address = argument
        elif request == TRANSFER:
            if self._address != 0x40 or self.unplugged.exists():
                raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
            data = argument.data.contents
            if argument.read_write:
                data.byte = os.pread(descriptor, 1, argument.command)[0]
            else:
                values = data.block[1 : 1 + data.block[0]] if argument.size == BLOCK else [data.byte]
                self._write(descriptor, argument.command, values)

    def _write(self, descriptor, register, values):
        before = os.pread(descriptor, 256, 0)
        mode = before[MODE1]
        if not mode & AUTO_INCREMENT:
            values = values[-1:]
        if register == PRESCALE and not mode & SLEEP:
            return
        if register == MODE1:
            # Sleep halts running channels until a 1 is written to RESTART in a chip that is awake again.
            halted = mode & RESTART or (values[0] & SLEEP and pulse_widths(before))
            restarted = values[0] & RESTART and not mode & SLEEP
            values = [values[0] & ~RESTART | (RESTART if halted and not restarted else 0)]
        os.pwrite(descriptor, bytes(values), register)
        if (pulses := self.pulses()) != pulse_widths(before):
            with self._log.open("a") as log:
                log.write(json.dumps([time.monotonic(), list(pulses.items())]) + "\n")


def near(pulses, expected):
    return pulses.keys() == expected.keys() and all(abs(pulses[n] - expected[n]) <= COUNT / 2 for n in pulses)


if __name__ == "__main__":
    from sowl_lib.jetracer import network
    from sowl_lib.jetracer.cli import main

    chip = FakeChip(sys.argv.pop(1))
    chip.install()
    network.addresses = lambda: {file.stem for file in chip.folder.glob("*.address")}
    main()
