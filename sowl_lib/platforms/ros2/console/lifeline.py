"""Runs a script or `-m` module until its standard input closes: lifeline.py (SCRIPT | -m MODULE) ARGUMENTS...

The kernel closes that pipe however `sowl lab` ends, so no car outlives the terminal that can stop it.
"""

import os
import runpy
import signal
import sys
import threading
import time

GRACE = 20.0  # s to stop the car and save the record; only a driver that hangs takes longer


def _wait_for_the_end() -> None:
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_wait_for_the_end, daemon=True).start()
    if sys.argv[1] == "-m":
        del sys.argv[:2]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        del sys.argv[0]
        runpy.run_path(sys.argv[0], run_name="__main__")
