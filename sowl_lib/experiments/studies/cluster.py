"""Runs batches of trials on a Dask cluster. Settings go out and records come back through the scheduler."""

import logging
import time
import uuid
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from typing import Any

from sowl_lib.errors import RunError, SowlError
from sowl_lib.experiments.studies.process import borrowed_process
from sowl_lib.experiments.studies.worker import Batch, Outcome

try:
    import distributed
except ImportError as error:
    raise SowlError('--scheduler needs Dask: run pip install ".[cluster]" in the checkout') from error

CONNECT_SECONDS = 10
POLL_SECONDS = 0.2
REQUIREMENT = "the scheduler and every worker need this release of SOWL-MPC"


class ClusterWorkers:
    """A connection to a scheduler, kept until `close`."""

    def __init__(self, address: str, backend: str, jobs: int | None) -> None:
        self._address, self._backend, self._jobs = address, backend, jobs
        self._run_id = uuid.uuid4().hex
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SowlError(f"no Dask scheduler answers at {address}: give a live tcp://HOST:PORT") from error

    @property
    def slots(self) -> int:
        """How many batches can run at once."""
        with self._connected():
            return self._jobs or max(_thread_count(self._client), 1)

    def run(self, batches: Iterator[Batch]) -> Generator[Outcome, None, None]:
        """Outcomes as they finish; those of a lost worker's batch may come twice."""
        with self._connected():
            yield from _dispatch(self._client, batches, self._backend, self._jobs, self._run_id)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CancelledError) as error:
            raise RunError(
                f"lost the scheduler at {self._address}: the same command resumes the study"
            ) from error


def _dispatch(
    client: Any, batches: Iterator[Batch], backend: str, jobs: int | None, run_id: str
) -> Iterator[Outcome]:
    # Outcomes use a queue and not the tasks' results, so that each is saved before its batch has ended.
    queue = distributed.Queue(f"sowl-{uuid.uuid4().hex}", client=client)
    running: dict[Any, Batch] = {}  # each task's batch, less the seeds that have come back

    def submit(batch: Batch) -> None:
        arguments = (batch, backend, queue.name, version("sowl-mpc"), run_id)
        # Low seeds first keeps a partial study balanced.
        task = client.submit(_run_on_worker, *arguments, pure=False, priority=-batch["seeds"][0])
        running[task] = batch | {"seeds": list(batch["seeds"])}

    try:
        staffed = True
        while True:
            threads = _thread_count(client)
            if staffed and not threads:
                logging.getLogger(__name__).warning("The cluster has no workers; waiting for one.")
            staffed = threads > 0
            # One spare batch for each thread keeps workers busy, and tells an adaptive cluster to grow.
            room = jobs or 2 * max(threads, 1)
            while len(running) < room and (batch := next(batches, None)):
                submit(batch)
            if not running:
                return
            ended = [task for task in running if task.done()]  # noted first: their outcomes are all queued
            for outcome in _drain(queue, wait=not ended):
                for batch in running.values():
                    if batch["cell"] == outcome["cell"] and outcome["seed"] in batch["seeds"]:
                        batch["seeds"].remove(outcome["seed"])
                yield outcome
            for task in ended:
                batch = running.pop(task)
                yield from _settle(batch, task.exception())
                if batch["seeds"]:
                    submit(batch)
    finally:
        with suppress(Exception):  # the scheduler may be gone, and the queue with it
            queue.close()


def _settle(batch: Batch, error: BaseException | None) -> Iterator[Outcome]:
    """Of an ended task that still owes seeds: blame the first if workers died, or else give up."""
    if error is None or not batch["seeds"]:
        return
    if not isinstance(error, distributed.KilledWorker):
        advice = "" if isinstance(error, SowlError) else f"; {REQUIREMENT}"
        reason = str(error).strip().partition("\n")[0]
        raise RunError(f"the cluster could not run a trial: {reason}{advice}") from error
    yield {"cell": batch["cell"], "seed": batch["seeds"].pop(0), "error": "Dask workers kept dying in it"}


def _drain(queue: Any, wait: bool) -> Iterator[Outcome]:
    waiting = queue.qsize()
    for _ in range(waiting):
        yield queue.get()
    if wait and not waiting:
        time.sleep(POLL_SECONDS)


def _thread_count(client: Any) -> int:
    return sum(client.nthreads().values())


def _run_on_worker(batch: Batch, backend: str, queue_name: str, release: str, run_id: str) -> None:
    """A child process keeps a solver's crash from the Dask worker, and lets its threads use many cores."""
    if version("sowl-mpc") != release:
        raise RunError(f"a worker has release {version('sowl-mpc')} and this is {release}; {REQUIREMENT}")
    queue = distributed.Queue(queue_name, client=distributed.get_client())
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with closing(queue), borrowed_process(backend, run_id) as process:
        for outcome in process.run(batch):
            if task.state == "cancelled":  # the user has gone, and Dask cannot interrupt a running task
                process.close()
                return
            queue.put(outcome)
