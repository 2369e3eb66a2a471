import pytest
from smbus2 import SMBus

from sowl_lib.errors import RunError
from sowl_lib.jetracer.pca9685 import PCA9685
from tests.jetracer.car import NEUTRAL
from tests.jetracer.fake_chip import near


def leave_running(prescale, count):
    """What other software leaves behind: awake, no auto-increment, and throttle on."""
    with SMBus(1) as bus:
        for register, value in ((0xFE, prescale), (0x0C, count & 0xFF), (0x0D, count >> 8), (0x00, 0x01)):
            bus.write_byte_data(0x40, register, value)


def test_a_new_chip_starts_at_50_hz_and_its_first_pulses_are_neutral(chip):
    PCA9685(1, 0x40).start(NEUTRAL)
    assert chip.frequency == pytest.approx(50, abs=0.1)
    assert [near(pulses, NEUTRAL) for _, pulses in chip.history()] == [True]


def test_every_width_reaches_its_own_channel(chip):
    driver = PCA9685(1, 0x40)
    driver.start({15: 1500, 3: 1500})
    for width in range(900, 2101, 13):
        driver.set_pulses({15: width, 3: 3000 - width})
        assert chip.sends({15: width, 3: 3000 - width})


def test_a_running_chip_goes_to_neutral_throttle_first_and_never_sleeps(chip, calibration):
    leave_running(prescale=121, count=400)
    PCA9685(1, 0x40).start(calibration.neutral)
    left, first, second = (pulses for _, pulses in chip.history())
    assert near(left, {1: 1952}) and near(first, {1: 1500}) and near(second, NEUTRAL)


def test_a_chip_left_at_60_hz_ends_at_50(chip):
    leave_running(prescale=101, count=370)
    PCA9685(1, 0x40).start(NEUTRAL)
    assert chip.frequency == pytest.approx(50, abs=0.1)
    assert chip.sends(NEUTRAL)


@pytest.mark.parametrize(
    "writes",
    [
        [(0x00, 0x30), (0xFE, 101), (0x00, 0x20), (0x00, 0xA0)],  # 60 Hz
        [(0x00, 0x30)],  # asleep
        [(0x00, 0x00)],  # reset as Adafruit's driver does it
        [(0x01, 0x14)],  # inverted
    ],
)
def test_a_change_by_another_program_is_noticed_and_undone(chip, writes):
    driver = PCA9685(1, 0x40)
    driver.start(NEUTRAL)
    assert driver.disturbance() is None
    chip.meddle(*writes)
    assert "PWM chip" in driver.disturbance()
    driver.start(NEUTRAL)
    assert chip.sends(NEUTRAL) and driver.disturbance() is None


@pytest.mark.parametrize(("bus", "address", "place"), [(1, 0x60, "0x60 on /dev/i2c-1"), (7, 0x40, "i2c-7")])
def test_a_missing_chip_is_named_with_the_kit(chip, bus, address, place):
    with pytest.raises(RunError, match=f"{place}.*JetRacer Pro"):
        PCA9685(bus, address).start(NEUTRAL)


def test_a_second_driver_is_refused(chip):
    PCA9685(1, 0x40).start(NEUTRAL)
    with pytest.raises(RunError, match="another sowl-jetracer"):
        PCA9685(1, 0x40)
