"""The paper's two experiments, whole."""

import numpy as np
import pytest

from sowl_lib import load_scenario, run_episode, summarize
from sowl_lib.drivers.pretraining import starting_model
from sowl_lib.episodes.metrics import after_first_lap
from sowl_lib.forecast import make_forecaster


@pytest.mark.slow
def test_ethz_mobil_is_safe_and_learning_beats_the_offline_model_fourfold():
    record = run_episode(load_scenario("ethz_mobil", paper=True))
    online = summarize(record)
    assert (online["steps"], online["success"]) == (2000, True)
    assert online["overtakes"] >= 2
    assert online["ade_after_first_lap"] <= 0.05

    # The world car ignores the ego, so the offline model can be scored on the same poses.
    scenario = record.scenario.updated({"forecaster.kind": "offline"})
    offline, errors = make_forecaster(scenario, starting_model(scenario)), []
    for step in np.flatnonzero(after_first_lap(record)[:-30, 0]):
        mean = offline.update(record.time[step], record.seen[step, 0]).mean
        errors.append(np.linalg.norm(mean[:, :2] - record.cars[step + 1 : step + 31, 0, :2], axis=1).mean())
    assert np.mean(errors) >= 4 * online["ade_after_first_lap"]


def test_the_lemniscate_is_safe_through_overtakes_and_crossings():
    summary = summarize(run_episode(load_scenario("lemniscate", paper=True)))
    assert summary["success"]
    assert summary["overtakes"] >= 2
    assert summary["crossings"] >= 1
    assert summary["ade_after_first_lap"] <= 0.05
    assert summary["progress"] == pytest.approx(1, abs=0.1)
