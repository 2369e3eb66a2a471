"""One headless Webots, from its command line to its end."""

import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from sowl_lib.errors import RunError
from sowl_lib.platforms.webots import keeper
from sowl_lib.platforms.webots.installation import find_webots, has_display, webots_environment
from sowl_lib.platforms.webots.log import Log

HEADLESS = ("--batch", "--mode=fast", "--no-rendering", "--minimize", "--stdout", "--stderr")


def headless_command(scratch: Path = Path()) -> list[str]:
    """All but port and world. On Linux, Webots needs a display even when it renders nothing."""
    command = [str(find_webots()), *HEADLESS]
    if has_display():
        return command
    if not (xvfb_run := shutil.which("xvfb-run")):
        raise RunError("Webots needs a display and there is none; install Xvfb: sudo apt install xvfb xauth")
    # Left to choose the place of this file, an xvfb-run that is told to end leaves a folder behind.
    return [xvfb_run, "--auto-servernum", f"--auth-file={scratch / 'Xauthority'}", *command]


class HeadlessWebots:
    def __init__(self, world: Path, folder: Path, variables: Mapping[str, str]) -> None:
        """`folder` is scratch space, removed if this process is killed. Controllers inherit `variables`."""
        self.log = Log(folder / "webots.log")
        command = [*headless_command(folder), f"--port={_free_port()}", str(world.absolute())]
        with self.log.path.open("wb") as output:
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", keeper.__file__, str(folder), *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=webots_environment() | dict(variables),
                start_new_session=True,  # out of reach of whatever ends this process
            )

    def problem(self) -> str | None:
        """Why this Webots will produce nothing more, if that is so."""
        status = self._keeper.poll()
        self.log.read()
        if self.log.problem is None and status is not None:
            said = " | ".join(self.log.last_lines) or "nothing"
            return f"Webots ended early with status {status}; it last said: {said}"
        return self.log.problem

    def stop(self, patience: float = 0.0) -> None:
        """Give it `patience` seconds to end by itself. Then end it, its controllers and its Xvfb."""
        try:
            with suppress(subprocess.TimeoutExpired):
                self._keeper.wait(patience)
        finally:
            if (orders := self._keeper.stdin) is not None and not orders.closed:
                with suppress(OSError), orders:
                    os.write(orders.fileno(), b".")
            self._keeper.wait()
        self.log.read()


def _free_port() -> int:
    """Each Webots needs a port of its own, which also names its scratch folder."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
