import pytest

from sowl_lib.errors import SowlError
from sowl_lib.jetracer.calibration import load_calibration
from tests.jetracer.car import CALIBRATION

TEXT = CALIBRATION.read_text()


def edited(tmp_path, old, new):
    assert TEXT.count(old) == 1
    (path := tmp_path / "car.toml").write_text(TEXT.replace(old, new))
    return path


def test_a_saved_calibration_loads_again(tmp_path):
    calibration = load_calibration(edited(tmp_path, "# brake_us", "brake_us"))
    calibration.save(tmp_path / "again.toml")
    assert load_calibration(tmp_path / "again.toml") == calibration
    assert calibration.throttle.brake_us == 1400


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("microseconds", "µs").encode("cp1252"),
        TEXT.replace(" = ", "\t=\u00a0").encode(),
    ],
    ids=["byte-order mark", "UTF-16", "old line ends", "code page in a comment", "odd spaces"],
)
def test_it_reads_the_same_however_it_was_saved(tmp_path, calibration, data):
    (tmp_path / "car.toml").write_bytes(data)
    assert load_calibration(tmp_path / "car.toml") == calibration


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 2", "version = 3", "version 3.*upgrade"),
        ("version = 2", "version = true", "write `version = 2`"),
        ("version = 2", 'version = "1"', "is '1'.*no quotes"),
        ("version = 2", "", "sowl-jetracer calibrate"),
        ("[feedback]", "[feedbak]", "'feedbak'.*i2c, steering"),
        ("centre_us", "center_us", "center_us is unknown.*centre_us"),
        ("neutral_us = 1500", "", "neutral_us is missing"),
        ("neutral_us = 1500", "neutral_us = 307", "is 307.*microseconds"),
        ("neutral_us = 1500", 'neutral_us = "1500"', "give a number"),
        ("neutral_us = 1500", "neutral_us = nan", "is nan"),
        ("left_angle = 0.48", "left_angle = 27", "is 27.*radians"),
        ("left_angle = 0.48", "left_angle = 0,48", "line 15.*with a point"),
        ("right_us = 1360", "right_us = 1700", "must lie between"),
        ("throttle_channel = 1", "throttle_channel = 0", "both on channel 0"),
        ("bus = 1 ", "bus = 1.5 ", "whole number"),
        ("[0.0, 1.0, 2.0, 2.5]", "[0,0, 1,0, 2,0, 2,5]", "same number of values"),
        ("[0.0, 1.0, 2.0, 2.5]", "[0.0, 2.0, 1.0, 2.5]", "start at 0 and rise"),
        ("[0.0, 1.0, 2.0, 2.5]", "2.5", "a list of numbers"),
        ("[1560, 1610,", "[1460, 1610,", "further from neutral_us"),
        ("# brake_us = 1400", "brake_us = 1600", "drives forward"),
    ],
)
def test_a_mistake_is_named_in_one_line(tmp_path, old, new, message):
    with pytest.raises(SowlError, match=f"car.toml.*{message}") as refusal:
        load_calibration(edited(tmp_path, old, new))
    assert "\n" not in str(refusal.value)
