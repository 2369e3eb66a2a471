"""The program that runs trials: a line of JSON in for each batch, a line out for each trial.

A batch is {"scenario", "model", "plugins", "cell", "seeds", "settings", "encounter"}, with each seed's own
settings. An outcome is {"cell", "seed", "code"} with either "summary" and "record", or "error" and
"traceback". A machine that cannot run the batch at all answers {"refusal"} instead.
Files travel inside as base64, so that no disk has to be shared.
The worker ends when its standard input closes, which happens however its parent dies.
"""

import _thread
import base64
import dataclasses
import json
import os
import queue
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Iterator
from functools import cache
from importlib import invalidate_caches
from pathlib import Path
from typing import IO, Any

from sowl_lib.errors import SowlError
from sowl_lib.experiments.studies.versions import running_code

Batch = dict[str, Any]
Outcome = dict[str, Any]

CLEAN_UP_SECONDS = 10.0


class RefusalError(Exception):
    """No fault of a trial, so not to be recorded as its crash: Webots is not installed, for example."""


def run_batch(batch: Batch, backend: str) -> Iterator[Outcome]:
    """One outcome for each seed, in order. A crash costs only the trial that it happens in."""
    seeds = list(batch["seeds"])
    _receive_plugins(batch["plugins"])
    try:
        origin = {"cell": batch["cell"], "code": running_code(batch["scenario"])}
    except SowlError as error:  # this machine lacks a plugin
        yield {"refusal": str(error)}
        return
    while seeds:
        try:
            for summary, record in _episodes(batch, list(seeds), backend):
                yield {**origin, "seed": seeds.pop(0), "summary": summary, "record": record}
            if seeds:
                raise RuntimeError("the simulator ended without a record of this trial")
        except RefusalError as refusal:
            yield {"refusal": str(refusal)}
            return
        except Exception as error:
            if seeds:
                message = " ".join(f"{type(error).__name__}: {error}".split())
                crash = {"error": message, "traceback": traceback.format_exc()}
                yield {**origin, "seed": seeds.pop(0), **crash}


def _receive_plugins(sources: dict[str, str]) -> None:
    """Python looks there last, so a copy that is installed or on a shared disk wins."""
    for name, source in sources.items():
        file = Path(_plugin_folder().name, name)
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(base64.b64decode(source))
            invalidate_caches()


@cache
def _plugin_folder() -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="sowl-plugins-")  # removed when the process ends
    sys.path.append(folder.name)
    return folder


def _episodes(batch: Batch, seeds: list[int], backend: str) -> Iterator[tuple[dict[str, Any], str]]:
    # Imported here so that main() has set up its signals before the slow imports start.
    from sowl_lib.episodes.metrics import summarize
    from sowl_lib.experiments.running import run_episodes
    from sowl_lib.scenario.settings import Scenario

    scenario = Scenario.model_validate_json(json.dumps(batch["scenario"]))
    with tempfile.TemporaryDirectory(prefix="sowl-trial-") as scratch:
        local = {}
        if batch["model"] is not None:
            model_path = Path(scratch, "model.npz")
            model_path.write_bytes(base64.b64decode(batch["model"]))
            local = {"forecaster.model": str(model_path)}
        scenarios = [
            scenario.updated({"seed": seed, **batch["settings"][str(seed)], **local}) for seed in seeds
        ]
        try:
            records = run_episodes(scenarios, backend)  # checks the machine; the episodes run in the loop
        except SowlError as error:
            raise RefusalError(error) from error
        if batch["encounter"]:
            from sowl_lib.experiments.falsification.episode import judge, run_encounter

            records = map(run_encounter, scenarios)
        for record, ran in zip(records, scenarios, strict=False):
            # The record names the user's model file, not the scratch copy. An encounter may have ended early.
            forecaster = ran.forecaster.model_copy(update={"model": scenario.forecaster.model})
            as_asked = ran.model_copy(update={"forecaster": forecaster, "steps": record.scenario.steps})
            record_path = Path(scratch, "episode.npz")
            dataclasses.replace(record, scenario=as_asked).save(record_path)
            summary = summarize(record) | (judge(record) if batch["encounter"] else {})
            yield summary, base64.b64encode(record_path.read_bytes()).decode()


def _listen(requests: IO[bytes], batches: "queue.Queue[Batch]", patience: float) -> None:
    for line in requests:
        if line.endswith(b"\n"):
            batches.put(json.loads(line))
    # Unwind the main thread, so that it stops Webots and removes scratch files. Solvers can swallow the
    # first interruption, so there is a time limit.
    _thread.interrupt_main(signal.SIGTERM)
    time.sleep(patience)
    os._exit(1)


def main(backend: str) -> None:
    ending = threading.Event()

    def end(*_: object) -> None:
        ending.set()
        sys.exit(1)

    if backend == "webots" and sys.platform != "win32":
        os.setpgid(0, 0)  # outlive a kill of the parent's whole group for long enough to stop Webots
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the parent's business; it must not bend a trial
    signal.signal(signal.SIGTERM, end)
    # The pipes move to private descriptors: nothing that a solver prints or Webots reads can touch them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    batches: queue.Queue[Batch] = queue.Queue()
    patience = CLEAN_UP_SECONDS if backend == "webots" else 0.5
    threading.Thread(target=_listen, args=(requests, batches, patience), daemon=True).start()
    while not ending.is_set():
        try:
            batch = batches.get(timeout=0.1)
        except queue.Empty:
            continue
        for outcome in run_batch(batch, backend):
            if ending.is_set():  # a solver swallowed the exit as a failed solve, which bent this trial
                return
            try:
                replies.write(json.dumps(outcome).encode() + b"\n")
                replies.flush()
            except OSError:
                return
