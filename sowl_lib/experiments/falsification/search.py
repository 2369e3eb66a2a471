"""A search is a study with a cell for each behaviour, in which an optimiser chooses each trial's settings."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sowl_lib.errors import RunError, SowlError
from sowl_lib.experiments.falsification.encounters import Encounters
from sowl_lib.experiments.falsification.optimiser import POPULATION, next_generation
from sowl_lib.experiments.studies.cells import anchored, resolve_cell
from sowl_lib.experiments.studies.definition import flatten
from sowl_lib.experiments.studies.folder import Result, StudyFolder
from sowl_lib.experiments.studies.running import Runner, open_runner
from sowl_lib.experiments.studies.study import Study, Trial
from sowl_lib.limits import MAX_TRIALS
from sowl_lib.scenario import Scenario

GENERATIONS = 8  # then a new population starts: ten members have gathered in one place by then
CRASH_SCORE = 1e6
LAST_SEED = 2**62


def plan_search(
    source: str,
    *,
    paper: bool = False,
    overrides: Mapping[str, Any] | None = None,
    episodes: int = 300,
    seed: int = 0,
    only: Sequence[str] = (),
) -> Study:
    """`episodes` is shared evenly among the behaviours, or those that `only` names, and rounded up."""
    if not 1 <= episodes <= MAX_TRIALS:
        raise SowlError(f"--episodes {episodes}: give 1 to {MAX_TRIALS:,}")
    if not 0 <= seed <= LAST_SEED:
        raise SowlError(f"--seed {seed}: give 0 to {LAST_SEED}")
    given = anchored({"scenario": source, "paper": paper, **flatten(overrides or {})}, Path.cwd())
    if "seed" in given:
        raise SowlError("the search picks each encounter's seed: give the first as --seed")
    scenario = Scenario.model_validate(resolve_cell("", "", {}, dict(given), "builtin", []).scenario)
    space = Encounters(scenario)
    for name in set(only) - set(space.behaviours):
        raise SowlError(f"--behaviour {name!r}: {scenario.name} has {', '.join(space.behaviours)}")
    for key in sorted(given.keys() & space.chosen_keys()):
        raise SowlError(
            f"the search chooses {key}, so the command line cannot set it; bound the other car with the "
            "guard's settings, or choose a --behaviour"
        )
    cells = [
        resolve_cell(name, name, {}, space.fixed_settings(name) | given, "builtin", [])
        for name in space.behaviours
    ]
    chosen = [index for index, cell in enumerate(cells) if not only or cell.name in only]
    return Study(
        name=scenario.name,
        description="A search for the closest call",
        backend="builtin",
        first_seed=seed,
        trials=math.ceil(episodes / len(chosen)),
        cells=cells,
        search=True,
        only=chosen,
    )


def run_search(
    study: Study,
    folder: StudyFolder,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> int:
    """Start, resume or extend the search in `folder`, and return how many episodes that took."""
    spaces = {cell: Encounters(Scenario.model_validate(study.cells[cell].scenario)) for cell in study.chosen}
    scores: dict[int, list[list[float]]] = {}
    ran = 0
    with open_runner(study, folder, jobs, scheduler) as runner:
        for generation, start in enumerate(range(0, study.trials, POPULATION)):
            restart, age = divmod(generation, GENERATIONS)
            seeds, proposed = study.seeds[start : start + POPULATION], {}
            for cell, space in spaces.items():
                name, scores[cell] = study.cells[cell].name, scores[cell] if age else []
                stream = [study.first_seed, zlib.crc32(name.encode()), restart]
                points = next_generation(space.dimensions(name), stream, scores[cell])
                for seed, point in zip(seeds, points, strict=False):
                    proposed[Trial(cell, seed)] = space.settings(name, point)
            ran += _run_generation(runner, folder, proposed, start * len(spaces), on_progress)
            results = {trial: result for trial in proposed if (result := folder.result(trial))}
            if all(result.error for result in results.values()):
                raise RunError(
                    f"stopped, since all {len(results)} episodes of a generation crashed, the first with "
                    f"{next(iter(results.values())).error}; the same command tries them again"
                )
            for cell in spaces:
                scores[cell].append([score_of(results[Trial(cell, seed)]) for seed in seeds])
    return ran


def score_of(result: Result) -> float:
    return float(result.summary.get("score", CRASH_SCORE))


def _run_generation(
    runner: Runner,
    folder: StudyFolder,
    proposed: dict[Trial, dict[str, Any]],
    done_before: int,
    on_progress: Callable[[int], None],
) -> int:
    saved = {trial: result for trial in proposed if (result := folder.result(trial))}
    for trial in (trial for trial, result in saved.items() if result.settings != proposed[trial]):
        raise SowlError(
            f"{folder.record_path(trial).parent} is not the encounter that this search would try next, so "
            "another version of SOWL-MPC or SciPy began it: choose another --out"
        )
    pending = [trial for trial in proposed if trial not in saved]
    crashed = [trial for trial, result in saved.items() if result.error]
    # A new score would change the generations after this one, so a crash is retried only if there are none.
    if crashed and not any(folder.result(Trial(cell, seed + POPULATION)) for cell, seed in proposed):
        pending += crashed
    done = done_before + len(proposed) - len(pending)
    on_progress(done)
    runner.run(pending, proposed.__getitem__, lambda count: on_progress(done + count))
    return len(pending)
