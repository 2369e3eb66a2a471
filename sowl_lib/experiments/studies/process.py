"""The parent's side of a worker process. Local cores and Dask workers both run their trials through it."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

from sowl_lib.errors import RunError
from sowl_lib.experiments.studies import worker
from sowl_lib.experiments.studies.worker import Batch, Outcome

# Trials are the unit of parallel work; BLAS threads inside one would only fight the others for cores.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# The child finds modules where we do. With -m it would look in the user's folder first, and PYTHONPATH would
# reach Webots' controllers, which may start under another Python.
PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {worker.__name__} import main; main(sys.argv[1])"
ATTEMPTS = 2  # one death may come from outside; a second in the same trial is the trial's doing
IDLE_SECONDS = 20.0  # that a process on a Dask worker waits for its study's next batch


class WorkerProcess:
    """Runs batches in a child process, and replaces the child when it dies."""

    def __init__(self, backend: str) -> None:
        self._backend = backend
        self._child: subprocess.Popen[bytes] | None = None
        self.closed = False
        self._lock = threading.Lock()  # close() may come from another thread

    def run(self, batch: Batch) -> Iterator[Outcome]:
        """One outcome for each seed, as each finishes, unless the process is closed first."""
        seeds, deaths = list(batch["seeds"]), 0
        while seeds and (child := self._living_child()):
            for outcome in _exchange(child, batch | {"seeds": list(seeds)}):
                if "refusal" in outcome:
                    raise RunError(outcome["refusal"])
                seeds, deaths = seeds[1:], 0
                yield outcome
            if not seeds or self.closed:
                return
            code = _stop(child)
            deaths += 1
            if deaths == ATTEMPTS:
                cause = f"signal {-code}" if code < 0 else f"exit code {code}"
                error = f"the worker process died in this trial {ATTEMPTS} times, last with {cause}"
                yield {"cell": batch["cell"], "seed": seeds[0], "error": error}
                seeds, deaths = seeds[1:], 0

    def close(self) -> None:
        with self._lock:
            self.closed = True
        if self._child is not None:
            _stop(self._child)

    def _living_child(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            if self.closed:
                return None
            if self._child is None or self._child.returncode is not None:
                self._child = subprocess.Popen(
                    [sys.executable, "-c", PROGRAM, self._backend, *sys.path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | ONE_THREAD,
                )
            return self._child


_idle: dict[WorkerProcess, tuple[str, threading.Timer]] = {}
_idle_lock = threading.Lock()


@contextlib.contextmanager
def borrowed_process(backend: str, run_id: str) -> Iterator[WorkerProcess]:
    """A process that this run has used before, if one is idle: starting one costs several short trials.

    Another run never gets it, since the user may have edited a plugin that it has imported.
    """
    with _idle_lock:
        process = next((idle for idle, (owner, _) in _idle.items() if owner == run_id), None)
        if process is not None:
            _idle.pop(process)[1].cancel()
    process = process or WorkerProcess(backend)
    try:
        yield process
    except BaseException:
        process.close()
        raise
    if process.closed:
        return
    timer = threading.Timer(IDLE_SECONDS, _retire, [process])
    timer.daemon = True
    with _idle_lock:
        _idle[process] = run_id, timer
    timer.start()


def _retire(process: WorkerProcess) -> None:
    with _idle_lock:
        idle = _idle.pop(process, None)
    if idle is not None:
        process.close()


def _exchange(child: "subprocess.Popen[bytes]", batch: Batch) -> Iterator[Outcome]:
    """Ends early if the child dies."""
    assert child.stdin is not None and child.stdout is not None
    try:
        child.stdin.write(json.dumps(batch).encode() + b"\n")
        child.stdin.flush()
        for _ in batch["seeds"]:
            yield json.loads(child.stdout.readline())
    except (OSError, ValueError):  # a broken or closed pipe, or a line cut short
        return


def _stop(child: "subprocess.Popen[bytes]") -> int:
    assert child.stdin is not None and child.stdout is not None
    with contextlib.suppress(OSError):
        child.stdin.close()
    try:
        child.wait(worker.CLEAN_UP_SECONDS + 2)
    except subprocess.TimeoutExpired:
        child.kill()
    code = child.wait()
    child.stdout.close()
    return code
