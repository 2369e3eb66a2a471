"""The guided calibration, answered by a script. Its bursts pass on a clock that the test turns."""

import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from sowl_lib import load_scenario
from sowl_lib.errors import SowlError
from sowl_lib.jetracer import wizard
from sowl_lib.jetracer.calibration import I2C, load_calibration
from sowl_lib.vehicles import make_car
from tests.jetracer.car import ROOT, STEERING, THROTTLE

# Stand, neutral, centre, left, right. This car steers left below its centre.
ON_THE_STAND = ["", "++", "", "1480", "", "1250", "", "1690", ""]
CIRCLES = ["0,18", "", "", "d", "0.8", "", "d", "1.2"]


class Bench:
    """Stands in for the guarded output, the user and the clock."""

    def __init__(self, monkeypatch, answers):
        self.now, self.neutral, self.writes, self.answers = 0.0, {}, [], list(answers)
        monkeypatch.setattr(wizard, "time", SimpleNamespace(monotonic=lambda: self.now, sleep=self.sleep))
        monkeypatch.setattr("builtins.input", self.answer)

    def sleep(self, seconds):
        self.now += seconds

    def write(self, pulses):
        self.writes.append(pulses)

    def answer(self, question):
        if self.writes:  # whenever the user is asked, the motor rests
            assert self.writes[-1] == self.neutral and self.neutral[THROTTLE] in (1500, 1520)
        return self.answers.pop(0)


def calibrate(monkeypatch, path, answers):
    bench = Bench(monkeypatch, answers)
    wizard.Wizard(bench, I2C()).run(path)
    assert not bench.answers
    return load_calibration(path), bench


def test_the_file_holds_what_was_measured(monkeypatch, tmp_path):
    runs = ["1570", "", "", "20", "0.5", "y", "40", "1.4", "n"]
    calibration, bench = calibrate(monkeypatch, tmp_path / "car.toml", ON_THE_STAND + runs + CIRCLES)
    steering, throttle = calibration.steering, calibration.throttle
    assert (steering.centre_us, steering.left_us, steering.right_us) == (1480, 1250, 1690)
    radii = [0.18 / math.tan(angle) for angle in (steering.left_angle, steering.right_angle)]
    assert radii == pytest.approx([0.4, 0.6], abs=0.002)
    assert (throttle.neutral_us, throttle.speeds) == (1520, [0, 1.16, 2.4])
    assert throttle.pulses_us == [1570, 1590, 1630] and throttle.max_us == 1790
    assert bench.now == pytest.approx(6.55, abs=0.15)  # six bursts of a second, and the throttle's rise
    assert np.diff([pulses[THROTTLE] for pulses in bench.writes]).max() < 20.1
    assert {STEERING: 1250, THROTTLE: 1590} in bench.writes


def test_the_map_from_short_runs_gives_the_simulated_jetracers_steady_speeds(monkeypatch, tmp_path):
    def drive(pulse, *seconds):
        """Distance and speed after throttle, and then none, for these times. Neutral is at 1520."""
        car = make_car(load_scenario("arena"), "ego", np.zeros(3))
        for throttle, span in zip(((pulse - 1520) / 500, 0.0), seconds, strict=False):
            car.actuate(throttle, 0.0, span)
        return car.pose[0], car.speed

    runs = [
        "1620",
        "",
        "",
        *(each for pulse in (1645, 1660, 1675) for each in ("15", f"{drive(pulse, 1, 2)[0]}", "y")),
    ]
    runs[3], runs[-1] = "25", "n"
    throttle = calibrate(monkeypatch, tmp_path / "car.toml", ON_THE_STAND + runs + CIRCLES)[0].throttle
    assert throttle.pulses_us[1:] == [1645, 1660, 1675]
    assert throttle.speeds[1:] == pytest.approx([drive(pulse, 8)[1] for pulse in (1645, 1660, 1675)], abs=0.2)


def test_a_reversed_motor_and_runs_that_go_nowhere(monkeypatch, tmp_path):
    runs = ["-----", "", "", "20", "0", "20", "0.6", "", "", "0.5", "", "30", "1.1", "n"]
    calibration, _ = calibrate(monkeypatch, tmp_path / "car.toml", ON_THE_STAND + runs + CIRCLES)
    assert calibration.throttle.max_us == 1230
    assert calibration.throttle.pulses_us == [1450, 1430, 1390]


def test_slips_are_asked_again_and_never_reach_the_motor(monkeypatch, tmp_path):
    same_side = ["", "150", "nan", "++", "", "1480", "", "1250", "", "1300", "", *ON_THE_STAND[5:]]
    runs = ["", "1970", "fast", "1570", "", "", "400", "20", "50 cm", "50", "0.5", "n"]
    calibration, bench = calibrate(monkeypatch, tmp_path / "car.toml", same_side + runs + CIRCLES)
    assert calibration.throttle.speeds == [0, 1.16]
    assert max(pulses[THROTTLE] for pulses in bench.writes) == 1590


def test_a_car_that_never_moves_leaves_no_file(monkeypatch, tmp_path):
    with pytest.raises(SowlError, match="did not move"):
        calibrate(monkeypatch, tmp_path / "car.toml", [*ON_THE_STAND, "1570", "", "", *["20", "0"] * 30])
    assert not list(tmp_path.iterdir())


def test_the_command_drives_the_chip_and_keeps_the_old_file_if_cut_short(chip):
    (path := chip.folder / "car.toml").write_text("old")
    command = [sys.executable, "-m", "tests.jetracer.fake_chip", chip.folder, "calibrate", path]
    answers = "\n".join([*ON_THE_STAND, "1570", ""])
    result = subprocess.run(command, input=answers, text=True, capture_output=True, cwd=ROOT, timeout=60)
    assert result.returncode == 2 and "nothing was saved" in result.stderr
    assert path.read_text() == "old"
    assert max(pulses[THROTTLE] for _, pulses in chip.history()) == pytest.approx(1570, abs=2.5)
    assert chip.sends({STEERING: 1480, THROTTLE: 1520})
