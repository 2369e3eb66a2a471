"""The guided calibration. The motor only ever runs in short bursts that the user asks for."""

import math
import time
from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.jetracer.calibration import (
    ANGLE_RANGE,
    I2C,
    NEUTRAL_RANGE,
    PULSE_RANGE,
    SPEED_RANGE,
    WHEELBASE_RANGE,
    Calibration,
    Feedback,
    Steering,
    Throttle,
)
from sowl_lib.jetracer.speed import PERIOD, RISE
from sowl_lib.jetracer.watchdog import GuardedOutput

MIDDLE = 1500.0  # microseconds
STEP = 10.0  # microseconds for each + or -
BURST = 1.0  # s
MAX_FIRST_THROTTLE = 200.0  # microseconds from neutral; no dead band is wider, and a typo must not race
MAX_THROTTLE_STEP = 50.0  # microseconds from one straight run to the next
# How the JetRacer Pro that TU Delft measured nears its steady speed, and how it coasts.
SPEED_LAG, COASTING = 1.4, 1.05  # s, m/s^2
DEFAULT_WHEELBASE = 0.17


class Wizard:
    def __init__(self, output: GuardedOutput, i2c: I2C) -> None:
        self._output, self._i2c = output, i2c
        self._centre = self._neutral = MIDDLE

    def run(self, path: Path) -> None:
        print("Type + or - (or +++) to change a pulse, or a number of microseconds. Enter accepts it.")
        _ask("Put the car on a stand, with all wheels off the ground, and switch the ESC on. Press Enter")
        self._neutral = self._adjust(
            "1/6 Neutral: the ESC stops beeping and the wheels stand still", "neutral"
        )
        self._centre = self._adjust("2/6 Centre: the front wheels point straight ahead", "steering")
        while True:
            left = self._adjust(
                "3/6 Full LEFT as the driver sees it, short of where the servo buzzes", "steering"
            )
            right = self._adjust("    Full RIGHT", "steering")
            if (left - self._centre) * (right - self._centre) < 0:
                break
            print(f"Left and right must be on opposite sides of the centre, {self._centre:g}. Once more.")
        while (start := self._adjust("4/6 The wheels just begin to turn FORWARD", "burst")) == self._neutral:
            print("That is neutral. Try + first, and - if the wheels turn backwards.")
        _ask("Put the car on the floor with 5 m clear ahead. It drives for a second at a time. Press Enter")
        throttle = self._speed_map(start)
        print(
            "6/6 Turning circles: the car creeps at full lock. Mark the path of the middle of the rear axle."
        )
        wheelbase = _number("Distance between the axles in metres", WHEELBASE_RANGE, DEFAULT_WHEELBASE)
        angles = [
            self._lock_angle(side, pulse, throttle.pulses_us[1], wheelbase)
            for side, pulse in (("left", left), ("right", right))
        ]
        steering = Steering(self._centre, left, right, angles[0], angles[1], wheelbase)
        Calibration(self._i2c, steering, throttle, Feedback()).save(path)
        print(f"Saved {path}.")

    def _adjust(self, goal: str, what: str) -> float:
        """Let the user move one pulse until `goal` is met."""
        pulse, (low, high) = {
            "neutral": (self._neutral, NEUTRAL_RANGE),
            "steering": (self._centre, PULSE_RANGE),
            "burst": (
                self._neutral,
                (self._neutral - MAX_FIRST_THROTTLE, self._neutral + MAX_FIRST_THROTTLE),
            ),
        }[what]
        print(goal)
        while True:
            self._rest(
                pulse if what == "steering" else self._centre, pulse if what == "neutral" else self._neutral
            )
            if what == "burst" and pulse != self._neutral:
                self._burst(self._centre, pulse)
            answer = _ask(f"    [{pulse:g}]")
            if not answer:
                return pulse
            steps = answer.count("+") - answer.count("-")
            wanted = pulse + STEP * steps if set(answer) <= {"+", "-"} else _parse(answer)
            if low <= wanted <= high:
                pulse = wanted
            else:
                print(f"    Type +, - or a number, and stay within {low:g} to {high:g}.")

    def _speed_map(self, start: float) -> Throttle:
        print("5/6 Speeds: after each run, measure from where the car started to where it came to rest.")
        forward = math.copysign(1.0, start - self._neutral)
        speeds, pulses, pulse = [0.0], [start], start
        while True:
            room = min(MAX_THROTTLE_STEP, forward * (PULSE_RANGE[forward > 0] - pulse))
            if len(speeds) > 1 and (
                room < 2 * STEP or _ask("Try a faster run? [Y/n]").lower().startswith("n")
            ):
                # A turn takes more throttle than any straight run, and the speed loop needs room for it.
                most = float(np.clip(pulses[-1] + forward * Feedback().limit_us, *PULSE_RANGE))
                return Throttle(self._neutral, speeds, pulses, max_us=most)
            if room < 2 * STEP:
                raise SowlError(
                    "the car did not move at any throttle; check the battery and the ESC's switch"
                )
            pulse += forward * _number("Stand clear. Microseconds to add, to start the run", (1, room), STEP)
            self._burst(self._centre, pulse)
            speed = _steady_speed(_number("Distance in metres", (0, SPEED_RANGE[1] * BURST)))
            if speed > speeds[-1]:
                speeds.append(speed)
                pulses.append(pulse)
            elif speed == 0 and len(speeds) == 1:  # the floor takes more to get going than the stand
                pulses[0] = pulse
            else:
                print("That is no faster than the run before, so it is left out.")

    def _lock_angle(self, side: str, steering: float, throttle: float, wheelbase: float) -> float:
        while not _ask(f"Enter drives a little more to the {side}; type d when the circle is done"):
            self._burst(steering, throttle)
        smallest, largest = (round(2 * wheelbase / math.tan(angle), 2) for angle in ANGLE_RANGE[::-1])
        diameter = _number("Diameter of the circle in metres", (smallest + 0.01, largest - 0.01))
        return round(math.atan(2 * wheelbase / diameter), 3)

    def _rest(self, steering: float, throttle: float) -> None:
        """Hold these pulses while the user thinks. The watchdog holds them too."""
        self._output.neutral = self._i2c.channels(steering, throttle)
        self._output.write(self._output.neutral)

    def _burst(self, steering: float, throttle: float) -> None:
        start, rising = time.monotonic(), abs(throttle - self._neutral) / RISE
        while (elapsed := time.monotonic() - start) < rising + BURST:
            pulse = float(np.interp(elapsed, [0.0, rising], [self._neutral, throttle]))
            if disturbance := self._output.write(self._i2c.channels(steering, pulse)):
                raise SowlError(f"{disturbance}, so nothing was saved; end that program and calibrate again")
            time.sleep(PERIOD)
        self._rest(steering, self._neutral)


def _steady_speed(distance: float) -> float:
    """The speed that a throttle would reach in the end, from the metres of one burst and the roll after it.

    A burst ends at `reached` times that speed v, so
        distance = (BURST - SPEED_LAG reached) v + (reached v)^2 / (2 COASTING).
    A car that answers sooner is taken for faster than it is, and so gets too little throttle, never too much.
    """
    reached = 1 - math.exp(-BURST / SPEED_LAG)
    a, b = reached**2 / (2 * COASTING), BURST - SPEED_LAG * reached
    return round((math.sqrt(b * b + 4 * a * distance) - b) / (2 * a), 2)


def _ask(question: str) -> str:
    try:
        return input(f"{question}: ").strip()
    except EOFError:
        raise SowlError("the input ended early, so nothing was saved; calibrate in a terminal") from None


def _parse(answer: str) -> float:
    try:
        return float(answer.replace(",", "."))
    except ValueError:
        return math.nan


def _number(question: str, limits: tuple[float, float], default: float | None = None) -> float:
    while True:
        answer = _ask(question if default is None else f"{question} [{default:g}]")
        value = default if default is not None and not answer else _parse(answer)
        if limits[0] <= value <= limits[1]:
            return value
        print(f"    Give a number from {limits[0]:g} to {limits[1]:g}.")
