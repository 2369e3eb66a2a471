import pytest

from sowl_lib.jetracer.calibration import load_calibration
from tests.jetracer.car import CALIBRATION
from tests.jetracer.fake_chip import FakeChip


@pytest.fixture
def chip(tmp_path, monkeypatch):
    chip = FakeChip(tmp_path)
    chip.install(monkeypatch.setattr)
    return chip


@pytest.fixture(scope="session")
def calibration():
    return load_calibration(CALIBRATION)
