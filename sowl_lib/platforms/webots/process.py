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
from sowl_lib.files.atomic import write_atomically
from sowl_lib.platforms.webots import keeper
from sowl_lib.platforms.webots.installation import (
    RELEASE,
    crash_hint,
    find_webots,
    has_display,
    webots_environment,
    webots_version,
)
from sowl_lib.platforms.webots.log import Log

HEADLESS = ("--batch", "--mode=fast", "--no-rendering", "--minimize", "--stdout", "--stderr")
FILMING = ("--batch", "--mode=realtime", "--stdout", "--stderr")
SCREEN = "-screen 0 1920x1080x24"  # room for the window around a movie's frame
# Not a first launch, which would also remove the user's desktop entry for Webots.
PREFERENCES = "[%General]\ncheckWebotsUpdateOnStartup=false\ntelemetry=false\n[Internal]\nfirstLaunch=false\n"


def headless_command(scratch: Path = Path(), filming: bool = False) -> list[str]:
    """All but port and world. On Linux, Webots needs a display even when it renders nothing."""
    command = [str(find_webots()), *(FILMING if filming else HEADLESS)]
    if has_display():
        return command
    if not (xvfb_run := shutil.which("xvfb-run")):
        raise RunError("Webots needs a display and there is none; install Xvfb: sudo apt install xvfb xauth")
    # Left to choose the place of this file, an xvfb-run that is told to end leaves a folder behind.
    authority = f"--auth-file={scratch / 'Xauthority'}"
    return [xvfb_run, "--auto-servernum", authority, f"--server-args={SCREEN}", *command]


def own_preferences(scratch: Path) -> dict[str, str]:
    """Variables that keep Webots away from the user's preferences, which only Linux allows.

    A first launch under Xvfb would otherwise turn shadows and anti-aliasing off for good.
    """
    if sys.platform != "linux":
        return {}
    release = webots_version(find_webots()) or RELEASE
    write_atomically(scratch / "config" / "Cyberbotics" / f"Webots-{release}.conf", PREFERENCES)
    return {"XDG_CONFIG_HOME": str(scratch / "config")}


class HeadlessWebots:
    def __init__(
        self, world: Path, folder: Path, variables: Mapping[str, str], filming: bool = False
    ) -> None:
        """`folder` is scratch space, removed if this process is killed. Controllers inherit `variables`."""
        self.log, self.port = Log(folder / "webots.log"), _free_port()
        command = [*headless_command(folder, filming), f"--port={self.port}", str(world.absolute())]
        with self.log.path.open("wb") as output:
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", keeper.__file__, str(folder), *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=webots_environment() | own_preferences(folder) | dict(variables),
                start_new_session=True,  # out of reach of whatever ends this process
            )

    def problem(self) -> str | None:
        """Why this Webots will produce nothing more, if that is so."""
        status = self._keeper.poll()
        self.log.read(ended=status is not None)
        if self.log.problem is None and status is not None:
            said = self.log.last_words()
            return f"Webots ended early with status {status}; it last said: {said}{crash_hint()}"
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
        self.log.read(ended=True)


def _free_port() -> int:
    """Each Webots needs a port of its own, which also names its scratch folder."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
