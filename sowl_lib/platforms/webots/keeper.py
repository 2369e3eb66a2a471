"""Runs a command, and leaves none of its processes behind: `python keeper.py FOLDER COMMAND...`.

A byte on standard input asks it to end them. If the input closes instead, the launcher has been killed, so
FOLDER is removed too. This is a process of its own because a killed launcher can tidy up nothing.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

GRACE = 3.0  # s from asking the processes to end to killing them
POLL = 0.05  # s


def main(folder: str, *command: str) -> int:
    try:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    except OSError as error:
        print(f"cannot start {command[0]}: {error.strerror}", flush=True)
        return 127
    heard: list[bytes] = []
    listener = threading.Thread(target=lambda: heard.append(os.read(0, 1)), daemon=True)
    listener.start()
    signal.signal(signal.SIGTERM, lambda *_: heard.append(b"."))
    while not heard and child.poll() is None:
        listener.join(POLL)
    _end_all(child)
    if heard == [b""]:
        shutil.rmtree(folder, ignore_errors=True)
    status = child.wait()
    return status if status >= 0 else 128 - status  # a signal's number, as a shell gives it


def _end_all(child: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        if child.poll() is None:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(child.pid)], capture_output=True)
        return
    # By process group, which also holds Xvfb, and the controllers of a Webots that has crashed.
    deadline = time.monotonic() + GRACE
    with suppress(ProcessLookupError, PermissionError):  # macOS gives the second for a group of zombies
        os.killpg(child.pid, signal.SIGTERM)
        while time.monotonic() < deadline:
            time.sleep(POLL)
            child.poll()
            os.killpg(child.pid, 0)
        os.killpg(child.pid, signal.SIGKILL)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
