"""Release 1.0.0 wrote everything in v1/, the expected figures too. Never write those files again."""

import json
from pathlib import Path

import pytest

V1 = Path(__file__).with_name("v1")
FIGURES = json.loads((V1 / "figures.json").read_text())
INTERFACE = json.loads((V1 / "interface.json").read_text())


def assert_holds(now, released, place=""):
    """`now` has every value of `released`. It may have more keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{place}.{key} is gone"
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), place
        for index, (ours, theirs) in enumerate(zip(now, released, strict=True)):
            assert_holds(ours, theirs, f"{place}[{index}]")
    else:
        assert now == (pytest.approx(released, abs=1e-9) if type(released) is float else released), place


def assert_settings(scenario, released):
    """A migration may raise the version, and nothing else."""
    settings = {key: value for key, value in released.items() if key != "version"}
    assert_holds(scenario.model_dump(mode="json"), settings)
