"""Whole episodes through the launcher, on Webots or the stand-in."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sowl_lib import load_scenario
from sowl_lib.episodes import RECORD_FILE, load_record, summarize
from sowl_lib.experiments.running import run_episode
from sowl_lib.platforms.webots import launcher
from sowl_lib.platforms.webots.launcher import run_webots_episodes, run_world
from sowl_lib.scenario.starts import start_poses
from tests.webots.selection import REAL
from tests.webots.support import CHECKOUT, QUICK

# Each has time for an overtake, and the lemniscate for the world car's first lap and then some.
STEPS = {"arena": 300, "ethz_mobil": 500, "f1tenth": 150, "lemniscate": 800}
ODD_NAME = 'a "b" }: é'


def sowl(*arguments):
    command = [sys.executable, "-m", "sowl_lib", *map(str, arguments), "--backend", "webots", "--json"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", STEPS)
@pytest.mark.slow
def test_each_world_has_an_overtake_and_no_collision(name, caplog):
    scenario = load_scenario(name, overrides={"steps": STEPS[name]})
    [record] = run_world(CHECKOUT / "worlds" / f"{name}.wbt", [scenario])
    summary = summarize(record)
    print(summary)
    assert summary["success"] and not summary["contact"] and summary["overtakes"] >= 1
    assert summary["off_track"] < 0.05
    if name == "lemniscate":
        assert summary["ade_after_first_lap"] <= 0.05
    # Real Webots also warns of the machine, such as of its software rendering.
    assert not [line for line in caplog.messages if not REAL or "JetRacer" in line or ".wbt" in line]


def test_sowl_run_leaves_the_same_record_as_the_builtin_simulator(tmp_path):
    assert sowl("run", "arena", "--steps", 60, "--no-pictures", "--out", tmp_path)["backend"] == "webots"
    record = load_record(tmp_path / RECORD_FILE)
    builtin = run_episode(load_scenario("arena", overrides={"steps": 60}))
    assert record.scenario == builtin.scenario
    for name, value in vars(builtin).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(np.isnan(getattr(record, name)), np.isnan(value), name)
    np.testing.assert_allclose(record.time, builtin.time, atol=1e-9)
    np.testing.assert_allclose(record.cars[..., :2], builtin.cars[..., :2], atol=0.25)
    # The ego is told the other car's pose with the seed's noise on it.
    noise = (record.seen - record.cars)[..., :2]
    np.testing.assert_allclose(noise, (builtin.seen - builtin.cars)[..., :2], atol=1e-6)
    assert noise.std() == pytest.approx(0.01, rel=0.25)


@pytest.mark.slow
def test_one_process_runs_many_episodes_of_several_cars(monkeypatch, no_process_left):
    cars = {ODD_NAME: {"policy": "parked", "ahead": 6.0}}
    first = load_scenario("lemniscate", overrides={"steps": 40, "cars": cars})
    late = first.updated({"seed": 1, "sensing.delay": 0.1, "simulator.delay": 0.3})
    oracle = first.updated({"forecaster.kind": "oracle"})
    scenarios, launches, steps = [first, late, oracle, first], [], []
    monkeypatch.setattr(launcher, "run_world", lambda *given: launches.append(given) or run_world(*given))

    records = list(run_webots_episodes(scenarios, steps.append))

    assert len(launches) == 1
    assert [record.scenario for record in records] == scenarios
    assert max(steps) == 40 and steps.count(40) >= 4
    for record in records:
        starts = np.array(list(start_poses(record.scenario).values()))
        np.testing.assert_allclose(np.vstack([record.ego[0], record.cars[0]]), starts, atol=0.005)
        driven = np.linalg.norm(record.cars[-1] - record.cars[0], axis=1)
        assert driven[0] > 0.5 and driven[1] < 0.01
        assert np.isfinite(record.forecast_means[-1]).all()
    np.testing.assert_allclose(records[3].ego, records[0].ego, atol=0.02)  # an episode leaves no trace
    np.testing.assert_allclose(records[1].time[5:] - records[1].seen_time[5:, 0], 0.1, atol=1e-6)
    moved = [np.linalg.norm(record.ego[6, :2] - record.ego[0, :2]) for record in records[:2]]
    assert moved[1] < 0.002 < moved[0]  # after 0.3 s, the late ego's first command has only just arrived
    assert summarize(records[2])["ade"] < 0.01


@pytest.mark.slow
def test_two_processes_run_side_by_side():
    scenarios = [load_scenario(name, overrides={"steps": 20, **QUICK}) for name in ("arena", "ethz_mobil")]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda scenario: list(run_webots_episodes([scenario])), scenarios))
    for scenario, [record] in zip(scenarios, results, strict=True):
        assert len(record.time) == 20
        np.testing.assert_allclose(record.ego[0], start_poses(scenario)["ego"], atol=0.005)
