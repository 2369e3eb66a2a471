"""Runs the trials that a study's folder lacks, saving each as it finishes."""

import base64
import logging
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, Protocol

from sowl_lib.errors import RunError, SowlError
from sowl_lib.experiments.studies.cells import plugin_sources, read_model_file
from sowl_lib.experiments.studies.cores import usable_cores
from sowl_lib.experiments.studies.folder import MANIFEST_NAME, Result, StudyFolder
from sowl_lib.experiments.studies.local import LocalWorkers
from sowl_lib.experiments.studies.study import Cell, Study, Trial
from sowl_lib.experiments.studies.table import write_csv
from sowl_lib.experiments.studies.versions import plugin_files
from sowl_lib.experiments.studies.worker import Batch, Outcome

LARGEST_BATCH = 10
MOST_JOBS_A_CORE = 4
WEBOTS_CRASHES = 3  # in a row; a Webots that hangs would otherwise cost its time limit in every trial

OwnSettings = Callable[[Trial], Mapping[str, Any]]  # what a trial changes in its cell's scenario


class Workers(Protocol):
    """This machine's cores, or a cluster."""

    @property
    def slots(self) -> int: ...

    def run(self, batches: Iterator[Batch]) -> Generator[Outcome, None, None]: ...

    def close(self) -> None: ...


def run_study(
    study: Study,
    folder: StudyFolder,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_crashed: bool = False,
    on_progress: Callable[[int], None] = lambda done: None,
) -> int:
    """Start, resume or extend `study` in `folder`, and return how many trials that took.

    `on_progress` is told how many of the study's trials are finished, those of earlier runs included.
    """
    with open_runner(study, folder, jobs, scheduler) as runner:
        pending = set(study.all_trials())
        pending -= {result.trial for result in folder.results(study) if not (retry_crashed and result.error)}
        done = study.size - len(pending)
        on_progress(done)
        runner.run(pending, study.drawn, lambda count: on_progress(done + count))
    return len(pending)


@contextmanager
def open_runner(
    study: Study, folder: StudyFolder, jobs: int | None, scheduler: str | None
) -> Iterator["Runner"]:
    """Holds the folder. At the end, however that comes, it stops the workers and writes the CSV file."""
    if jobs is not None and jobs < 1:
        raise SowlError(f"--jobs {jobs}: give at least 1, or leave it out to use every core")
    if scheduler is None and not (folder.path / MANIFEST_NAME).exists():
        for cell in study.chosen:  # a misspelt plugin must not leave a folder that refuses the right one
            plugin_files(study.cells[cell].scenario)
    with folder.claim(study):
        runner = Runner(study, folder, jobs, scheduler)
        try:
            yield runner
        finally:
            runner.close()
            write_csv(folder, folder.path)


class Runner:
    """Runs trials and saves them. Its workers start when first needed, and last from one call to the next."""

    def __init__(self, study: Study, folder: StudyFolder, jobs: int | None, scheduler: str | None) -> None:
        self._study, self._folder, self._jobs, self._scheduler = study, folder, jobs, scheduler
        self._workers: Workers | None = None

    def run(self, trials: Iterable[Trial], own: OwnSettings, on_saved: Callable[[int], None]) -> None:
        """`on_saved` is told how many of these trials are saved."""
        study, asked = self._study, frozenset(trials)
        if not asked:
            return
        workers = self._workers = self._workers or self._start_workers(len(asked))
        # Several seeds at a time where a batch is slow to start, but enough batches to even out.
        quick = self._scheduler is None and study.backend == "builtin"
        size = 1 if quick else min(LARGEST_BATCH, math.ceil(len(asked) / (2 * workers.slots)))
        pending, crashes = set(asked), 0
        with closing(workers.run(_batches(study, asked, size, own))) as outcomes:
            for outcome in outcomes:
                trial = Trial(outcome["cell"], outcome["seed"])
                if trial not in pending:  # a cluster repeats the batch of a worker that it lost
                    continue
                _save(self._folder, trial, own(trial), outcome)
                pending.remove(trial)
                on_saved(len(asked) - len(pending))
                crashes = crashes + 1 if "error" in outcome else 0
                if study.backend == "webots" and crashes == WEBOTS_CRASHES and pending:
                    raise RunError(
                        f"stopped after {crashes} crashed trials in a row, the last with "
                        f"{outcome['error']}; the same command goes on, and --retry-crashed repeats them"
                    )

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()

    def _start_workers(self, trials: int) -> Workers:
        if self._scheduler is None:  # a search comes back with more trials
            jobs = _local_jobs(self._jobs, self._study.size if self._study.search else trials)
            return LocalWorkers(self._study.backend, jobs)
        from sowl_lib.experiments.studies.cluster import ClusterWorkers

        return ClusterWorkers(self._scheduler, self._study.backend, self._jobs)


def _local_jobs(asked: int | None, trials: int) -> int:
    cores = usable_cores()
    jobs, most = min(asked or cores, trials), MOST_JOBS_A_CORE * cores
    if jobs > most:
        logging.getLogger(__name__).warning(
            "--jobs %d on %d cores only fills memory; using %d", asked, cores, most
        )
    return min(jobs, most)


def _batches(study: Study, trials: frozenset[Trial], size: int, own: OwnSettings) -> Iterator[Batch]:
    """Low seeds first across all cells, so that a study stopped half way is still balanced."""
    cells = {index: study.cells[index] for index in sorted({trial.cell for trial in trials})}
    models = {cell.model_sha256: _shipped_model(cell) for cell in cells.values()}
    plugins = {
        index: {name: base64.b64encode(text).decode() for name, text in plugin_sources(cell.scenario).items()}
        for index, cell in cells.items()
    }
    every_seed = sorted({trial.seed for trial in trials})
    for start in range(0, len(every_seed), size):
        for index, cell in cells.items():
            seeds = [seed for seed in every_seed[start : start + size] if Trial(index, seed) in trials]
            if seeds:
                yield {
                    "scenario": cell.scenario,
                    "model": models[cell.model_sha256],
                    "plugins": plugins[index],
                    "cell": index,
                    "seeds": seeds,
                    "settings": {str(seed): own(Trial(index, seed)) for seed in seeds},
                    "encounter": study.search,
                }


def _shipped_model(cell: Cell) -> str | None:
    model = read_model_file(cell.scenario)
    return None if model is None else base64.b64encode(model).decode()


def _save(folder: StudyFolder, trial: Trial, settings: Mapping[str, Any], outcome: Outcome) -> None:
    result = Result(
        trial,
        outcome.get("summary", {}),
        outcome.get("error"),
        outcome.get("traceback"),
        dict(settings),
        outcome.get("code", {}),
    )
    folder.save(result, base64.b64decode(outcome["record"]) if "record" in outcome else None)
