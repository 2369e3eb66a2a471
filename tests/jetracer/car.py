"""The car of the tests: the example calibration, and its neutral by channel."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CALIBRATION = ROOT / "deploy" / "example-calibration.toml"
RELEASED = ROOT / "tests" / "released" / "v1"
STEERING, THROTTLE = 0, 1
NEUTRAL = {STEERING: 1560, THROTTLE: 1500}
