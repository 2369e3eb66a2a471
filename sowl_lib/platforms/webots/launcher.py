"""Runs episodes in headless Webots, as many in one process as share a world."""

import dataclasses
import math
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NoReturn

from sowl_lib.drivers.keyboard import refuse_keyboard
from sowl_lib.drivers.pretraining import starting_model
from sowl_lib.episodes import EpisodeRecord
from sowl_lib.errors import RunError, SowlError
from sowl_lib.files.atomic import atomic_path
from sowl_lib.platforms.webots.chassis import proto_fields
from sowl_lib.platforms.webots.episode import check_scenario, first_pass_steps
from sowl_lib.platforms.webots.job import JOB_VARIABLE, Job
from sowl_lib.platforms.webots.movie import Movie
from sowl_lib.platforms.webots.process import HeadlessWebots, headless_command
from sowl_lib.platforms.webots.project import with_absolute_paths, write_project
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import start_poses

TIMEOUT_VARIABLE = "SOWL_WEBOTS_TIMEOUT"
START_TIMEOUT = 180.0  # s to an episode's first control step; Webots starts slowly under software rendering
STEP_TIMEOUT = 60.0  # s to each later one
ENCODING = 20.0  # s allowed for each second of a movie, on top of START_TIMEOUT
QUIT_PATIENCE = 10.0  # s
POLL = 0.1  # s

OnStep = Callable[[int], None]


def run_webots_episodes(
    scenarios: Sequence[Scenario], on_step: OnStep | None = None, movie: Movie | None = None
) -> Iterator[EpisodeRecord]:
    """Each episode's record, in order, as it finishes. `on_step` is told the steps done in that episode.

    Bad input and a missing Webots are refused at the call. A failure on the way raises RunError, after the
    records of the episodes before it. A `movie` of a single episode is finished after its record.
    """
    for scenario in scenarios:
        refuse_keyboard(scenario, "a headless Webots")
        check_scenario(scenario)
    _chosen_timeout()
    headless_command()
    if movie is not None:
        movie.check()
    groups = groupby(scenarios, _world_of)
    return (record for _, group in groups for record in run_world(None, list(group), on_step, movie))


def _world_of(scenario: Scenario) -> object:
    """The referee places and names the cars, so nothing else about a scenario needs a world of its own."""
    return scenario.track, [proto_fields(scenario, name) for name in (EGO, *scenario.cars)]


def run_world(
    world: Path | None,
    scenarios: Sequence[Scenario],
    on_step: OnStep | None = None,
    movie: Movie | None = None,
) -> Iterator[EpisodeRecord]:
    """Run `scenarios` in one Webots: in `world`, or in one that is written for them."""
    for scenario in scenarios:
        # Errors in the input come out here as such, and pretraining is cached before the clock runs.
        start_poses(scenario)
        starting_model(scenario)
    with tempfile.TemporaryDirectory(prefix="sowl-webots-", ignore_cleanup_errors=True) as folder:
        job = Job(Path(folder))
        job.write([with_absolute_paths(scenario) for scenario in scenarios])
        if movie is not None:
            job.ask_for_movie()
        world = world or write_project(scenarios[0], folder, view=movie.view if movie else None).world
        webots, patience = HeadlessWebots(world, job.folder, {JOB_VARIABLE: folder}, movie is not None), 0.0
        try:
            for episode, scenario in enumerate(scenarios):
                record = _await_record(webots, job, episode, scenario, on_step or (lambda done: None))
                patience = QUIT_PATIENCE if episode == len(scenarios) - 1 else 0.0
                yield dataclasses.replace(record, scenario=scenario)
            if movie is not None:
                _await_movie(webots, job, scenarios[-1], movie.path)
        finally:
            webots.stop(patience)


def _await_record(
    webots: HeadlessWebots, job: Job, episode: int, scenario: Scenario, on_step: OnStep
) -> EpisodeRecord:
    periods, moved = 0, time.monotonic()
    while True:
        problem = webots.problem()  # before the record, which Webots may write just before it ends
        if (record := job.take_record(episode)) is not None:
            on_step(scenario.steps)
            return record
        timeout = _chosen_timeout() or (STEP_TIMEOUT if periods else START_TIMEOUT)
        if (latest := job.periods(episode)) != periods:
            periods, moved = latest, time.monotonic()
            on_step(periods * scenario.steps // (scenario.steps + first_pass_steps(scenario)))
        elif problem is None and time.monotonic() - moved > timeout:
            problem = f"Webots hangs: no control step in {timeout:g} s ({TIMEOUT_VARIABLE} sets this limit)"
        if problem is not None:
            _fail(webots, job, scenario, problem)
        time.sleep(POLL)


def _await_movie(webots: HeadlessWebots, job: Job, scenario: Scenario, path: Path) -> None:
    timeout = _chosen_timeout() or START_TIMEOUT + ENCODING * scenario.steps * scenario.dt
    deadline = time.monotonic() + timeout
    while True:
        problem = webots.problem()
        if (finished := job.finished_movie()) is not None:
            with atomic_path(path) as temporary:
                shutil.copyfile(finished, temporary)
            return
        if problem is None and time.monotonic() > deadline:
            problem = f"Webots hangs: no movie in {timeout:g} s ({TIMEOUT_VARIABLE} sets this limit)"
        if problem is not None:
            _fail(webots, job, scenario, problem)
        time.sleep(POLL)


def _fail(webots: HeadlessWebots, job: Job, scenario: Scenario, problem: str) -> NoReturn:
    webots.stop()
    problem, cause = job.failure() or problem, webots.log.cause
    details = f" ({cause})" if cause and cause not in problem else ""
    raise RunError(f"{scenario.name}, seed {scenario.seed}: {problem}{details}; log: {webots.log.keep()}")


def _chosen_timeout() -> float | None:
    if not (text := os.environ.get(TIMEOUT_VARIABLE)):
        return None
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise SowlError(f"{TIMEOUT_VARIABLE} = {text!r}; give a number of seconds above 0")
