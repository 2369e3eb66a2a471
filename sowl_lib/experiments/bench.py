"""What a control step costs. Every figure comes from closed-loop episodes, and is compared within one run."""

import gc
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import psutil

from sowl_lib.drivers.interface import TIMINGS
from sowl_lib.experiments.running import BuiltinEpisode
from sowl_lib.scenario import Scenario, load_scenario

MODES = {"paper": True, "default": False}
TRACKS = ("lemniscate", "ethz_mobil")
KINDS = ("ideal", "jetracer")
GROWTH = {
    "horizon": (10, 20, 30, 40, 60),
    "inducing_points": (25, 50, 100, 200),
    "cars": (1, 2, 4, 8),
    "track_scale": (1, 10),
}
TURN = 100  # steps that an episode runs before the next has its turn
Figures = dict[str, float]
Tell = Callable[[str], None]


def side_by_side(scenarios: Sequence[Scenario]) -> list[Figures]:
    """Milliseconds a step for each scenario. They take turns, so that a busy moment slows them all."""
    episodes = [BuiltinEpisode(scenario) for scenario in scenarios]
    steps = min(scenario.steps for scenario in scenarios)
    for done in range(0, steps, TURN):
        for episode in episodes:
            for _ in range(min(TURN, steps - done)):
                episode.step()
    figures = []
    for episode in episodes:
        timings = dict(zip(TIMINGS, episode.referee.finish().timings.T, strict=True))
        means = {name: float(values.mean()) for name, values in timings.items()}
        figures.append({**means, "p99": float(np.percentile(timings["step"], 99))})
    return figures


def step_cost(steps: int, tell: Tell) -> dict[str, Any]:
    """Both modes on the paper's tracks, with T = 30 and one world car, on the ideal car and on a JetRacer."""
    results = {}
    for kind, track in product(KINDS, TRACKS):
        case = track if kind == "ideal" else f"{track} ({kind})"
        tell(f"both modes on {case}")
        paper, default = side_by_side(
            [load_scenario(track, mode, {"steps": steps, "vehicle.kind": kind}) for mode in MODES.values()]
        )
        results[case] = {
            "paper": paper,
            "default": default,
            "speed_up": paper["step"] / default["step"],
            "p99_over_paper_mean": default["p99"] / paper["step"],
        }
    return results


def growth(steps: int, tell: Tell) -> dict[str, Any]:
    """Both modes on the lemniscate, as one size at a time grows."""
    results: dict[str, Any] = {}
    for size, values in GROWTH.items():
        tell(f"growth with {size}")
        cells = [(value, mode) for value in values for mode in MODES]
        scenarios = [
            load_scenario("lemniscate", MODES[mode], {"steps": steps, **_sized(size, value)})
            for value, mode in cells
        ]
        results[size] = {str(value): {} for value in values}
        for (value, mode), figures in zip(cells, side_by_side(scenarios), strict=True):
            results[size][str(value)][mode] = figures
    return results


def memory(steps: int, tell: Tell) -> dict[str, Any]:
    """The process's resident MiB after `steps` steps of one episode, and after ten times as many."""
    results = {}
    for mode, paper in MODES.items():
        tell(f"memory, {mode}")
        episode, sizes = BuiltinEpisode(load_scenario("lemniscate", paper, {"steps": 10 * steps})), []
        for done in range(1, 10 * steps + 1):
            episode.step()
            if done in (steps, 10 * steps):
                gc.collect()
                sizes.append(psutil.Process().memory_info().rss / 2**20)
        results[mode] = {"early_mib": sizes[0], "late_mib": sizes[1], "ratio": sizes[1] / sizes[0]}
    return results


def _sized(size: str, value: int) -> Mapping[str, Any]:
    if size == "cars":
        return {f"cars.car{number}.policy": "follow" for number in range(2, value + 1)}
    if size == "track_scale":
        return {"track.scale": value, "cars.world.ahead": 4.0}
    return {"planner.horizon" if size == "horizon" else "forecaster.inducing_points": value}
