"""Runs batches of trials on this machine's cores."""

import queue
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from sowl_lib.experiments.studies.process import WorkerProcess
from sowl_lib.experiments.studies.worker import Batch, Outcome

POLL_SECONDS = 0.1  # Windows delivers Ctrl-C only between waits


def run_locally(batches: Iterator[Batch], backend: str, jobs: int) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. Closing the generator stops every worker."""
    outcomes: queue.Queue[Outcome] = queue.Queue(maxsize=jobs)  # bounded: a slow disk must not fill memory
    taking, stopping = threading.Lock(), threading.Event()

    def next_batch() -> Batch | None:
        with taking:
            return None if stopping.is_set() else next(batches, None)

    def feed(process: WorkerProcess) -> None:
        while batch := next_batch():
            for outcome in process.run(batch):
                while not stopping.is_set():
                    try:
                        outcomes.put(outcome, timeout=POLL_SECONDS)
                        break
                    except queue.Full:
                        continue

    processes = [WorkerProcess(backend) for _ in range(jobs)]
    with ThreadPoolExecutor(2 * jobs) as threads:  # one to feed each process and one to close it
        try:
            feeding = [threads.submit(feed, process) for process in processes]
            while feeding or not outcomes.empty():
                try:
                    yield outcomes.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    for task in [task for task in feeding if task.done()]:
                        feeding.remove(task)
                        task.result()
        finally:
            stopping.set()
            for process in processes:
                threads.submit(process.close)
