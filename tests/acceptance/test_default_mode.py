"""The default controller in closed loop: safe, on the road, and still getting on."""

import numpy as np
import pytest

from sowl_lib import load_scenario, run_episode, summarize
from sowl_lib.episodes.metrics import laps_done

PARKED = {"cars.world.policy": "parked", "sensing.noise": 0}
STRESS = {
    "braking": {"cars.world": {"policy": "braking", "period": 3}},
    "line change": {"cars.world": {"policy": "line_change", "period": 3}},
    "oncoming": {"cars.world": {"policy": "oncoming", "ahead": 8}},
    "blocking": {"cars.world.policy": "blocking"},
    "three cars": {"cars.second.ahead": 6, "cars.third.ahead": 13},
    "delay and dropouts": {"sensing": {"delay": 0.1, "dropout": 0.1}, "simulator.delay": 0.1},
    "a slow car with noisy poses that turns less than its model": {
        "simulator": {"turn_gain": 0.8, "speed_lag": 0.2, "steering_lag": 0.12, "grip": 6, "braking": 3},
        "sensing.ego_noise": 0.005,
    },
}


def run(name, overrides):
    record = run_episode(load_scenario(name, overrides=overrides))
    summary = summarize(record)
    assert summary["success"]
    assert summary["off_track"] == 0
    return record, summary


@pytest.mark.parametrize(("name", "ade"), [("lemniscate", 0.015), ("ethz_mobil", 0.025)])
def test_the_papers_tracks(name, ade):
    _, summary = run(name, {})
    assert summary["progress"] >= 0.85
    assert summary["overtakes"] >= 2
    assert summary["ade_after_first_lap"] <= ade
    assert summary["coverage_after_first_lap"] >= 0.99
    assert summary["coverage_first_lap"] >= 0.95


@pytest.mark.parametrize("factor", [0.6, 1.4])
@pytest.mark.parametrize(("name", "lap_steps"), [("lemniscate", 460), ("ethz_mobil", 700)])
@pytest.mark.slow
def test_a_change_of_pace_after_three_laps(name, lap_steps, factor):
    world = {"policy": "pace_change", "pace_factor": factor}
    record, summary = run(name, {"steps": round(lap_steps * (3 + 2 / factor)) + 30, "cars.world": world})
    lap = np.floor(laps_done(record))
    coverage, ade = record.covered[lap == 3].mean(), np.nanmean(record.ade[lap == 4])
    print(
        f"coverage in lap 4 {coverage:.1%}, ADE in lap 5 {ade:.3f} m, closest {summary['min_distance']:.2f} m"
    )
    assert lap.max() == 5
    assert coverage >= 0.9
    assert ade <= 0.06


@pytest.mark.parametrize("overrides", STRESS.values(), ids=STRESS)
def test_stress(overrides):
    _, summary = run("lemniscate", {"steps": 400, "cars.world.ahead": 3, **overrides})
    assert summary["min_distance"] < 1  # the cars did meet
    assert summary["progress"] >= 0.7


def test_it_passes_a_car_parked_dead_ahead_on_a_straight():
    _, summary = run("ethz_mobil", {**PARKED, "steps": 120})
    assert summary["overtakes"] == 1
    assert summary["progress"] >= 0.85


@pytest.mark.parametrize("seed", [0, 2])
def test_a_jetracer_passes_between_hairpins_without_a_long_wait(seed):
    settings = {"vehicle.kind": "jetracer", "cars.world.ahead": 2.5, "random_starts": True}
    _, summary = run("ethz_mobil", {**settings, "steps": 500, "seed": seed})
    assert (summary["overtakes"], summary["corner_off_track"]) == (1, 0)
    assert summary["progress"] >= 0.75  # following all the way gives 0.6


@pytest.mark.parametrize("policy", ["follow", "braking", "parked"])
def test_it_follows_on_a_road_too_narrow_to_pass(policy):
    world = {"policy": policy, "ahead": 2.5, "period": 4}
    record, summary = run("lemniscate", {"steps": 300, "track.half_width": 0.25, "cars.world": world})
    assert summary["overtakes"] == 0
    assert 0.4 < np.median(record.distance[100:]) < 2.0
