"""Runs batches of trials on this machine's cores."""

import queue
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from sowl_lib.experiments.studies.process import WorkerProcess
from sowl_lib.experiments.studies.worker import Batch, Outcome

POLL_SECONDS = 0.1  # Windows delivers Ctrl-C only between waits


class LocalWorkers:
    """A process for each job, kept until `close`."""

    def __init__(self, backend: str, jobs: int) -> None:
        self.slots = jobs
        self._processes = [WorkerProcess(backend) for _ in range(jobs)]
        self._threads = ThreadPoolExecutor(2 * jobs)  # one to feed each process and one to close it
        self._stopping = threading.Event()

    def run(self, batches: Iterator[Batch]) -> Generator[Outcome, None, None]:
        """Outcomes as they finish."""
        # Bounded, since a slow disk must not fill memory. None says that a process has no more to do.
        outcomes: queue.Queue[Outcome | None] = queue.Queue(maxsize=self.slots)
        taking = threading.Lock()

        def next_batch() -> Batch | None:
            with taking:
                return None if self._stopping.is_set() else next(batches, None)

        def hand_over(outcome: Outcome | None) -> None:
            while not self._stopping.is_set():
                try:
                    return outcomes.put(outcome, timeout=POLL_SECONDS)
                except queue.Full:
                    continue
            return None

        def feed(process: WorkerProcess) -> None:
            while batch := next_batch():
                for outcome in process.run(batch):
                    hand_over(outcome)
            hand_over(None)

        feeding = [self._threads.submit(feed, process) for process in self._processes]
        busy = len(feeding)
        while busy:
            try:
                outcome = outcomes.get(timeout=POLL_SECONDS)
            except queue.Empty:
                for task in feeding:
                    if task.done():
                        task.result()
                continue
            if outcome is None:
                busy -= 1
            else:
                yield outcome

    def close(self) -> None:
        self._stopping.set()
        with self._threads:
            for process in self._processes:
                self._threads.submit(process.close)
