"""Runs the trials that a study's folder lacks, saving each as it finishes."""

import base64
import logging
import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing

from sowl_lib.errors import RunError, SowlError
from sowl_lib.experiments.studies.cores import usable_cores
from sowl_lib.experiments.studies.definition import read_model_file
from sowl_lib.experiments.studies.folder import Result, StudyFolder
from sowl_lib.experiments.studies.local import run_locally
from sowl_lib.experiments.studies.study import Cell, Study, Trial
from sowl_lib.experiments.studies.table import write_csv
from sowl_lib.experiments.studies.worker import Batch, Outcome

LARGEST_BATCH = 10
MOST_JOBS_A_CORE = 4
WEBOTS_CRASHES = 3  # in a row; a Webots that hangs would otherwise cost its time limit in every trial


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
    if jobs is not None and jobs < 1:
        raise SowlError(f"--jobs {jobs}: give at least 1, or leave it out to use every core")
    with folder.claim(study):
        pending = set(study.all_trials())
        pending -= {result.trial for result in folder.results(study) if not (retry_crashed and result.error)}
        to_run, crashes = len(pending), 0
        on_progress(study.size - to_run)
        try:
            with closing(_outcomes(study, frozenset(pending), jobs, scheduler)) as outcomes:
                for outcome in outcomes:
                    trial = Trial(outcome["cell"], outcome["seed"])
                    if trial not in pending:  # a cluster repeats the batch of a worker that it lost
                        continue
                    _save(folder, trial, outcome)
                    pending.remove(trial)
                    on_progress(study.size - len(pending))
                    crashes = crashes + 1 if "error" in outcome else 0
                    if study.backend == "webots" and crashes == WEBOTS_CRASHES and pending:
                        raise RunError(
                            f"stopped after {crashes} crashed trials in a row, the last with "
                            f"{outcome['error']}; the same command goes on, and --retry-crashed repeats them"
                        )
        finally:
            write_csv(folder, folder.path)
    return to_run


def _outcomes(
    study: Study, pending: frozenset[Trial], jobs: int | None, scheduler: str | None
) -> Generator[Outcome, None, None]:
    if not pending:
        return

    def shared_among(slots: int) -> Iterator[Batch]:
        """Several seeds at a time, for a process that is slow to start, but enough batches to even out."""
        return _batches(study, pending, min(LARGEST_BATCH, math.ceil(len(pending) / (2 * slots))))

    if scheduler is not None:
        from sowl_lib.experiments.studies.cluster import run_on_cluster

        yield from run_on_cluster(scheduler, shared_among, study.backend, jobs)
    else:
        jobs = _local_jobs(jobs, len(pending))
        batches = _batches(study, pending, 1) if study.backend == "builtin" else shared_among(jobs)
        yield from run_locally(batches, study.backend, jobs)


def _local_jobs(asked: int | None, trials: int) -> int:
    cores = usable_cores()
    jobs, most = min(asked or cores, trials), MOST_JOBS_A_CORE * cores
    if jobs > most:
        logging.getLogger(__name__).warning(
            "--jobs %d on %d cores only fills memory; using %d", asked, cores, most
        )
    return min(jobs, most)


def _batches(study: Study, pending: frozenset[Trial], size: int) -> Iterator[Batch]:
    """Low seeds first across all cells, so that a study stopped half way is still balanced."""
    models = {cell.model_sha256: _shipped_model(cell) for cell in study.cells}
    for start in range(0, study.trials, size):
        for index, cell in enumerate(study.cells):
            seeds = [seed for seed in study.seeds[start : start + size] if Trial(index, seed) in pending]
            if seeds:
                model = models[cell.model_sha256]
                yield {"scenario": cell.scenario, "model": model, "cell": index, "seeds": seeds}


def _shipped_model(cell: Cell) -> str | None:
    model = read_model_file(cell.scenario)
    return None if model is None else base64.b64encode(model).decode()


def _save(folder: StudyFolder, trial: Trial, outcome: Outcome) -> None:
    result = Result(trial, outcome.get("summary", {}), outcome.get("error"), outcome.get("traceback"))
    folder.save(result, base64.b64decode(outcome["record"]) if "record" in outcome else None)
