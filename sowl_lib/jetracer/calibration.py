"""One car's calibration: the pulse widths that mean a steering angle and a speed, and their TOML file."""

import math
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import write_atomically
from sowl_lib.files.toml import read_toml

VERSION = 2
PULSE_RANGE = (900.0, 2100.0)  # microseconds; a count of the chip, entered by mistake, falls outside
NEUTRAL_RANGE = (1350.0, 1650.0)
ANGLE_RANGE = (0.05, 0.8)  # rad; degrees, entered by mistake, fall outside
WHEELBASE_RANGE = (0.05, 1.0)
SPEED_RANGE = (0.0, 10.0)


def _setting(limits: tuple[float, float], meaning: str, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"limits": limits, "meaning": meaning})


@dataclass(frozen=True)
class I2C:
    bus: int = _setting((0, 255), "the N of /dev/i2c-N", 1)
    address: int = _setting((3, 0x77), "of the PCA9685; 64 is 0x40", 0x40)
    steering_channel: int = _setting((0, 15), "of the servo", 0)
    throttle_channel: int = _setting((0, 15), "of the speed controller (ESC)", 1)

    def __post_init__(self) -> None:
        if self.steering_channel == self.throttle_channel:
            raise ValueError(f"has steering and throttle both on channel {self.steering_channel}; give two")

    def channels(self, steering_us: float, throttle_us: float) -> dict[int, float]:
        """Pulses by channel, the throttle first: it is the one that must not wait."""
        return {self.throttle_channel: throttle_us, self.steering_channel: steering_us}


@dataclass(frozen=True)
class Steering:
    centre_us: float = _setting(PULSE_RANGE, "microseconds, straight ahead")
    left_us: float = _setting(PULSE_RANGE, "microseconds, full left; its side of the centre is the sign")
    right_us: float = _setting(PULSE_RANGE, "microseconds, full right")
    left_angle: float = _setting(ANGLE_RANGE, "radians at full left")
    right_angle: float = _setting(ANGLE_RANGE, "radians at full right, positive too")
    wheelbase: float = _setting(WHEELBASE_RANGE, "metres; turns a twist's yaw rate into an angle")

    def pulse(self, angle: float) -> float:
        """Left is positive. Angles past a limit give the limit."""
        angles = [-self.right_angle, 0.0, self.left_angle]
        return float(np.interp(angle, angles, [self.right_us, self.centre_us, self.left_us]))


@dataclass(frozen=True)
class Throttle:
    neutral_us: float = _setting(NEUTRAL_RANGE, "microseconds, motor at rest")
    speeds: Sequence[float] = _setting(SPEED_RANGE, "m/s, rising from 0")
    pulses_us: Sequence[float] = _setting(PULSE_RANGE, "microseconds for each speed")
    brake_us: float | None = _setting(PULSE_RANGE, "microseconds, the hardest braking allowed", None)
    max_us: float | None = _setting(PULSE_RANGE, "microseconds, the limit if not the last of pulses_us", None)

    def pulse(self, speed: float) -> float:
        return float(np.interp(speed, self.speeds, self.pulses_us))


@dataclass(frozen=True)
class Feedback:
    proportional_us: float = _setting((0.0, 3000.0), "microseconds added for each m/s too slow", 100.0)
    integral_us: float = _setting((0.0, 12000.0), "the same, each second", 150.0)
    turn_us: float = _setting((0.0, 1000.0), "microseconds added for each m/s and radian of steering", 130.0)
    limit_us: float = _setting((0.0, 1200.0), "the most that these add; 0 turns them off", 160.0)


@dataclass(frozen=True)
class _FeedbackVersion1:
    proportional: float = _setting((0.0, 5.0), "m/s added for each m/s too slow", 0.6)
    integral: float = _setting((0.0, 20.0), "the same, each second", 2.0)
    limit: float = _setting((0.0, 2.0), "m/s, the most that feedback adds or takes; 0 turns it off", 0.6)

    def migrated(self, throttle: Throttle) -> Feedback:
        """A default becomes today's default. A value that the user chose keeps its effect on the pulse."""
        slope = abs(throttle.pulses_us[-1] - throttle.pulses_us[0]) / throttle.speeds[-1]
        values, usual = vars(self), vars(_FeedbackVersion1())
        return Feedback(**{f"{key}_us": slope * values[key] for key in usual if values[key] != usual[key]})


@dataclass(frozen=True)
class Calibration:
    i2c: I2C
    steering: Steering
    throttle: Throttle
    feedback: Feedback

    @property
    def neutral(self) -> dict[int, float]:
        return self.i2c.channels(self.steering.centre_us, self.throttle.neutral_us)

    def contradiction(self) -> str | None:
        """What cannot be right among values that are each in range."""
        steering, throttle = self.steering, self.throttle
        if (steering.left_us - steering.centre_us) * (steering.right_us - steering.centre_us) >= 0:
            return "steering.centre_us must lie between left_us and right_us"
        if not 2 <= len(throttle.speeds) == len(throttle.pulses_us):
            return "throttle.speeds and throttle.pulses_us need the same number of values, two or more"
        if throttle.speeds[0] != 0 or any(a >= b for a, b in pairwise(throttle.speeds)):
            return f"throttle.speeds is {throttle.speeds}; start at 0 and rise"
        forward = math.copysign(1.0, throttle.pulses_us[-1] - throttle.neutral_us)
        offsets = [forward * (pulse - throttle.neutral_us) for pulse in throttle.pulses_us]
        if offsets[0] < 0 or any(a >= b for a, b in pairwise(offsets)):
            return f"throttle.pulses_us is {throttle.pulses_us}; each must be further from neutral_us"
        if throttle.brake_us is not None and forward * (throttle.brake_us - throttle.neutral_us) > 0:
            return (
                f"throttle.brake_us = {throttle.brake_us} drives forward; put it on the other side of neutral"
            )
        if throttle.max_us is not None and forward * (throttle.max_us - throttle.pulses_us[-1]) < 0:
            return f"throttle.max_us = {throttle.max_us} is less than the last of pulses_us; give more"
        return None

    def save(self, path: str | Path) -> None:
        lines = [f"version = {VERSION}"]
        for name, section in vars(self).items():
            lines += ["", f"[{name}]"]
            for entry in fields(section):
                if (value := getattr(section, entry.name)) is not None:
                    lines.append(f"{entry.name} = {value}  # {entry.metadata['meaning']}")
        write_atomically(path, "\n".join(lines) + "\n")


def load_calibration(path: str | Path) -> Calibration:
    data = read_toml(path)
    version = data.pop("version", None)
    if type(version) is int and version > VERSION:
        raise SowlError(
            f"{path}: calibration version {version}, but this release reads up to {VERSION}; upgrade"
        )
    if version is None:
        raise SowlError(f"{path} has no version; make a calibration with `sowl-jetracer calibrate`")
    if type(version) is not int or version < 1:
        raise SowlError(f"{path}: version is {version!r}; write `version = {VERSION}`, with no quotes")
    kinds = {entry.name: entry.type for entry in fields(Calibration)}
    if version == 1:
        kinds["feedback"] = _FeedbackVersion1
    if unknown := sorted(data.keys() - kinds.keys()):
        raise SowlError(f"{path}: unknown entry {unknown[0]!r}; the tables are {', '.join(kinds)}")
    sections = {
        name: read_section(f"{path}: {name}", kind, data.get(name, {})) for name, kind in kinds.items()
    }
    calibration = Calibration(**sections)
    if contradiction := calibration.contradiction():
        raise SowlError(f"{path}: {contradiction}")
    if version == 1:
        return replace(calibration, feedback=sections["feedback"].migrated(calibration.throttle))
    return calibration


def read_section(place: str, kind: Any, table: Any) -> Any:
    """One table of the file as its dataclass `kind`, with every value in range."""
    entries = {entry.name: entry for entry in fields(kind)}
    if not isinstance(table, dict):
        raise SowlError(f"{place} is {table!r}; give a table of {', '.join(entries)}")
    if unknown := sorted(table.keys() - entries.keys()):
        raise SowlError(f"{place}.{unknown[0]} is unknown; the keys are {', '.join(entries)}")
    for key, entry in entries.items():
        (low, high), listed = entry.metadata["limits"], entry.type == Sequence[float]
        shape = "a list of numbers" if listed else "a whole number" if entry.type is int else "a number"
        remedy = f"give {shape} from {low:g} to {high:g} ({entry.metadata['meaning']})"
        if key not in table:
            if entry.default is MISSING:
                raise SowlError(f"{place}.{key} is missing; {remedy}")
            continue
        value, types = table[key], (int,) if entry.type is int else (int, float)
        numbers = value if isinstance(value, list) else [value]
        if isinstance(value, list) != listed or not all(
            type(n) in types and low <= n <= high for n in numbers
        ):
            raise SowlError(f"{place}.{key} is {value!r}; {remedy}")
    try:
        return kind(**table)
    except ValueError as error:
        raise SowlError(f"{place} {error}") from None
