"""From commands to pulse widths, and the speed feedback, on a clock that the test turns."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sowl_lib.jetracer.drive import Drive
from sowl_lib.jetracer.speed import SpeedController, Speedometer
from tests.jetracer.car import NEUTRAL, STEERING, THROTTLE


def ready(calibration):
    drive = Drive(calibration, now=0.0)
    drive.command(0.0, 0.0, 9.9)
    return drive


def answer(drive, speed, steering=0.0, now=10.0):
    """The pulses once the throttle has had time to rise."""
    drive.command(speed, steering, now)
    for _ in range(20):
        drive.pulses(now, None)
    return drive.pulses(now, None)


@pytest.mark.parametrize(
    ("speed", "steering", "throttle_us", "steering_us"),
    [
        (1.0, 0.0, 1610, 1560),
        (0.5, 0.24, 1585, 1680),
        (1.5, -0.1, 1650, 1510),
        (9.0, 2.0, 1750, 1800),
        (0.0, -2.0, 1500, 1360),
        (-1.0, 0.0, 1500, 1560),
        (math.nan, 0.3, 1500, 1560),
        (1.0, math.inf, 1500, 1560),
    ],
)
def test_pulse_widths(calibration, speed, steering, throttle_us, steering_us):
    expected = {THROTTLE: throttle_us, STEERING: steering_us}
    assert answer(ready(calibration), speed, steering) == pytest.approx(expected)


def test_a_car_with_both_signs_reversed(calibration):
    steering = replace(calibration.steering, left_us=1320, right_us=1760)
    throttle = replace(calibration.throttle, pulses_us=[1440, 1390, 1310, 1250])
    mirrored = replace(calibration, steering=steering, throttle=throttle)
    assert mirrored.contradiction() is None
    assert answer(ready(mirrored), 0.5, 0.24) == pytest.approx({THROTTLE: 1415, STEERING: 1440})


def test_it_waits_for_the_esc_and_then_for_a_zero(calibration):
    drive = Drive(calibration, now=0.0)
    for speed, now in ((0.0, 1.0), (1.0, 1.9), (1.0, 2.1), (math.nan, 2.2), (1.0, 2.3), (0.0, 2.4)):
        assert answer(drive, speed, now=now) == NEUTRAL
    assert answer(drive, 1.0, now=2.5) != NEUTRAL


def test_a_command_lasts_a_fifth_of_a_second(calibration):
    drive = ready(calibration)
    drive.command(1.0, 0.2, 10.0)
    assert drive.pulses(10.19, None) != NEUTRAL
    assert drive.pulses(10.21, None) == NEUTRAL


def test_an_emergency_stop_holds_until_a_reset_and_a_later_zero(calibration):
    drive = ready(calibration)
    drive.emergency_stop()
    assert answer(drive, 0.0) == answer(drive, 1.0) == NEUTRAL
    drive.reset()
    assert answer(drive, 1.0) == answer(drive, 0.0) == NEUTRAL
    assert answer(drive, 1.0) != NEUTRAL


@pytest.mark.parametrize("keeps_time", [True, False])
@pytest.mark.parametrize(("gap", "resumes"), [(0.4, True), (1.0, False)])
def test_after_a_long_gap_it_waits_for_a_zero(calibration, gap, resumes, keeps_time):
    drive = ready(calibration)
    answer(drive, 2.0)
    if keeps_time:  # else the node itself hung
        assert drive.pulses(10.0 + gap, None) == NEUTRAL
    assert (answer(drive, 2.0, now=10.0 + gap) != NEUTRAL) == resumes
    answer(drive, 0.0, now=10.05 + gap)
    assert answer(drive, 2.0, now=10.1 + gap) != NEUTRAL


def test_the_throttle_rises_gently_after_a_short_gap(calibration):
    drive = ready(calibration)
    answer(drive, 2.5)
    drive.pulses(10.3, 0.0)
    drive.command(2.5, 0.0, 10.3)
    pulses = [drive.pulses(10.3, 0.0)[THROTTLE] for _ in range(15)]
    assert np.diff([1560, *pulses]).max() <= 16 and pulses[-1] == 1750  # the motor starts to pull at 1560


def test_a_veto_holds_it_until_a_later_zero(calibration):
    drive = ready(calibration)
    drive.command(1.0, 0.2, 10.0)
    assert drive.pulses(10.0, None, "twins") == NEUTRAL and drive.state == "neutral: twins"
    assert answer(drive, 1.0) == NEUTRAL


def test_it_finishes_braking_by_itself_but_never_brakes_a_car_that_is_pushed(calibration):
    drive = ready(replace(calibration, throttle=replace(calibration.throttle, brake_us=1400)))
    answer(drive, 2.0)
    assert drive.pulses(10.3, 2.0) == NEUTRAL  # no zero came, so it coasts
    drive.command(0.0, 0.0, 10.3)
    assert drive.pulses(11.0, 2.0)[THROTTLE] == 1400
    drive.command(0.0, 0.0, 20.0)
    assert drive.pulses(20.0, 2.0) == NEUTRAL


def settled_speed(calibration, battery, feedback):
    """A car with a lagging motor and a dead band, seen with a millimetre of noise, is asked for 1.2 m/s."""
    drive, speedometer, rng = ready(calibration), Speedometer(), np.random.default_rng(0)
    speed, distance, speeds = 0.0, 0.0, []
    for now in np.arange(10.0, 15.0, 0.02):
        x, y = distance * np.array([math.cos(2.0), math.sin(2.0)]) + 0.001 * rng.standard_normal(2)
        drive.command(1.2, 0.0, now)
        pulse = drive.pulses(now, speedometer.measure(now, now, (x, y, 2.0) if feedback else None))[THROTTLE]
        speed += 0.15 * (battery * np.interp(pulse, [1560, 1610, 1690], [0.0, 1.0, 2.0]) - speed)
        distance += 0.02 * speed
        speeds.append(speed)
    return np.array(speeds[-100:])


@pytest.mark.parametrize("battery", [0.75, 1.25])
def test_feedback_makes_up_for_the_battery(calibration, battery):
    assert settled_speed(calibration, battery, feedback=False) == pytest.approx(1.2 * battery, abs=0.01)
    assert settled_speed(calibration, battery, feedback=True) == pytest.approx(1.2, abs=0.03)


def test_a_blocked_car_gets_bounded_throttle_and_no_wind_up(calibration):
    controller = SpeedController(calibration.throttle, calibration.feedback)
    assert max(controller.pulse(0.4, 0.0, 0.02) for _ in range(5000)) == pytest.approx(1580 + 0.4 * 100 + 80)
    assert controller.pulse(0.4, 1.4, 0.02) < 1580


@given(st.lists(st.tuples(st.floats(-1, 5), st.none() | st.floats(-5, 5)), max_size=30))
def test_the_brake_is_never_held_on_a_standing_car(calibration, steps):
    controller = SpeedController(replace(calibration.throttle, brake_us=1400), calibration.feedback)
    for target, measured in steps:
        pulse = controller.pulse(target, measured, 0.02)
        assert (1400 if measured is not None and measured >= 0.3 else 1500) <= pulse <= 1750


@pytest.mark.parametrize(
    ("brake_us", "target", "measured", "expected"),
    [(None, 0.3, 2.0, 1500), (1400, 0.3, 2.5, 1400), (1400, 1.0, 1.6, 1493.75), (1400, 0.0, 0.8, 1450)],
)
def test_a_car_that_is_too_fast_brakes_in_proportion(calibration, brake_us, target, measured, expected):
    controller = SpeedController(replace(calibration.throttle, brake_us=brake_us), calibration.feedback)
    assert controller.pulse(target, measured, 0.02) == pytest.approx(expected)


def test_an_old_pose_gives_no_speed():
    speedometer = Speedometer()
    speedometer.measure(0.0, 0.0, (0.0, 0.0, 0.0))
    assert speedometer.measure(0.1, 0.1, (-0.1, 0.0, 0.0)) == pytest.approx(-1.0)
    assert speedometer.measure(0.4, 0.1, (-0.1, 0.0, 0.0)) is None
