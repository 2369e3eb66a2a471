"""Paper mode is the baseline: on the ideal car it drives as it did in release 1.0.0."""

import numpy as np
import pytest

from sowl_lib import load_scenario, run_episode, summarize
from tests.released.support import FIGURES

TOLERANCE = 1e-3  # m, rad and m/s; room for another processor or version of IPOPT


@pytest.mark.parametrize("name", FIGURES["paper_mode"])
def test_paper_mode_drives_as_released(name):
    released = FIGURES["paper_mode"][name]
    record = run_episode(load_scenario(name, paper=True, overrides=released["overrides"]))
    np.testing.assert_allclose(record.ego[9::10], released["ego"], atol=TOLERANCE)
    np.testing.assert_allclose(record.commands[9::10], released["commands"], atol=TOLERANCE)
    summary = summarize(record)
    figures = {key: summary[key] for key in released["figures"]}
    assert figures == pytest.approx(released["figures"], abs=TOLERANCE)
    assert summary["overtakes"] == released["overtakes"]
