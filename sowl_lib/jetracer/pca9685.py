"""The PCA9685 PWM chip. It repeats its last pulses for as long as it has power."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import cast

from sowl_lib.errors import RunError

MODE1, MODE2, FIRST_CHANNEL, PRESCALE = 0x00, 0x01, 0x06, 0xFE
RESTART, EXTERNAL_CLOCK, AUTO_INCREMENT, SLEEP = 0x80, 0x40, 0x20, 0x10  # bits of MODE1
INVERT, PUSH_PULL = 0x10, 0x04  # bits of MODE2
PRESCALE_50_HZ = 121  # round(25 MHz / (4096 * 50 Hz)) - 1
MICROSECONDS_PER_COUNT = (PRESCALE_50_HZ + 1) / 25


class PCA9685:
    def __init__(self, bus: int, address: int) -> None:
        self._number, self._address = bus, address
        try:
            import fcntl

            from smbus2 import SMBus
        except ImportError as error:
            raise RunError(f"no I2C here ({error}); on the car, run `pip install smbus2`") from error
        with self._explained():
            self._bus = SMBus(bus)
        try:
            fcntl.flock(cast(int, self._bus.fd), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunError(f"another sowl-jetracer is using /dev/i2c-{bus}; stop it first") from None

    def start(self, pulses: Mapping[int, float]) -> None:
        """Run at 50 Hz with `pulses` (microseconds by channel), which replace old ones before all else."""
        with self._explained():
            asleep = self._read(MODE1) & SLEEP
            self._write(MODE1, asleep | AUTO_INCREMENT)
            self.set_pulses(pulses)
            self._write(MODE2, PUSH_PULL)
            if not asleep and self._read(PRESCALE) == PRESCALE_50_HZ:
                return  # putting a running chip to sleep can cut a pulse short, which kicks the motor
            self._write(MODE1, SLEEP | AUTO_INCREMENT)  # the prescaler can be written only in sleep
            self._write(PRESCALE, PRESCALE_50_HZ)
            self._write(MODE1, AUTO_INCREMENT)
            time.sleep(0.005)  # for the oscillator
            self._write(MODE1, RESTART | AUTO_INCREMENT)

    def disturbance(self) -> str | None:
        """How the chip differs from what `start` set. At another frequency our neutral is a throttle."""
        with self._explained():
            if (prescale := self._read(PRESCALE)) != PRESCALE_50_HZ:
                return f"the PWM chip was set to {25e6 / 4096 / (prescale + 1):.0f} Hz"
            mode = self._read(MODE1) & (EXTERNAL_CLOCK | AUTO_INCREMENT | SLEEP)
            if mode != AUTO_INCREMENT or self._read(MODE2) & (INVERT | PUSH_PULL) != PUSH_PULL:
                return "the PWM chip's mode was changed"
        return None

    def set_pulses(self, pulses: Mapping[int, float]) -> None:
        with self._explained():
            for channel, microseconds in pulses.items():
                count = round(microseconds / MICROSECONDS_PER_COUNT)
                # One transfer, so that the chip never runs on half of a new count.
                on_and_off = [0, 0, count & 0xFF, count >> 8]
                self._bus.write_i2c_block_data(self._address, FIRST_CHANNEL + 4 * channel, on_and_off)

    def _read(self, register: int) -> int:
        return self._bus.read_byte_data(self._address, register)

    def _write(self, register: int, value: int) -> None:
        self._bus.write_byte_data(self._address, register, value)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot reach a PCA9685 at address {self._address:#04x} on /dev/i2c-{self._number} "
                f"({error.strerror}); check the car's power, access to the device, and the [i2c] settings "
                "(a JetRacer Pro has it at 0x40 on bus 1)"
            ) from error
