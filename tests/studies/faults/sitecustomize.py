"""Plants faults in real worker processes. Python imports this at start-up when its folder is on PYTHONPATH.

The folder SOWL_TEST_FAULTS holds a file `seed-N` for each seed that is to misbehave, and gets a line in
`started` for each trial that begins. Files below SOWL_TEST_HIDDEN cannot be opened, as on another machine.
"""

import os
import signal
import sys
import time
from pathlib import Path


def with_faults(run_episode, folder):
    def run(scenario, *arguments):
        fault = folder / f"seed-{scenario.seed}"
        with (folder / "started").open("a") as log:
            log.write(f"{scenario.seed} {os.getpid()}\n")
        kind = fault.read_text() if fault.exists() else ""
        if kind == "raise":
            raise ZeroDivisionError("planted\nfault")
        if kind == "die once":
            fault.unlink()
        if kind.startswith("die"):
            os.kill(os.getpid(), signal.SIGKILL)
        while kind == "hold" and fault.exists():
            time.sleep(0.05)
        print("a solver's chatter")
        return run_episode(scenario, *arguments)

    return run


def hide(event, arguments):
    if event in ("open", "os.listdir") and str(arguments[0]).startswith(os.environ["SOWL_TEST_HIDDEN"]):
        raise FileNotFoundError(f"{arguments[0]} is on the user's machine")


if "SOWL_TEST_HIDDEN" in os.environ:
    sys.addaudithook(hide)

if any("studies.worker" in argument for argument in sys.orig_argv):
    from sowl_lib.experiments import running

    running.run_episode = with_faults(running.run_episode, Path(os.environ["SOWL_TEST_FAULTS"]))
