"""Reads a headless Webots' output for trouble, since Webots reports an error and then runs on for ever."""

import logging
import os
import re
import shutil
import tempfile
from collections import deque
from pathlib import Path

BAD_WORLD = re.compile(
    r"ERROR: .*(\.wbt|\.proto|PROTO)|WARNING: .*(Skipped|Could not find (the )?controller)"
)
NO_PYTHON = re.compile(r"WARNING: .*(Python was not found|\" was not found|failed to start)")
DEAD_CONTROLLER = re.compile(r"'([^']+)' controller (exited with status|crashed)")
CAUSE = re.compile(r"sowl: (.*)|((?:\w+\.)*\w*(?:Error|Exception): .*)")  # ours, or a traceback's last line
COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
MAX_SHOWN = 20  # different warnings

logger = logging.getLogger(__name__)


class Log:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem: str | None = None  # why Webots will produce nothing more
        self.cause = ""  # the first error that a controller printed
        self.last_lines: deque[str] = deque(maxlen=3)
        self._read_up_to = 0
        self._shown: set[str] = set()

    def read(self) -> None:
        """Take in the whole lines written since the last call. Other warnings go to the user, once each."""
        with self.path.open("rb") as file:
            file.seek(self._read_up_to)
            text = file.read()
        whole = text[: text.rfind(b"\n") + 1]
        self._read_up_to += len(whole)
        for line in COLOUR_CODE.sub("", whole.decode(errors="replace")).splitlines():
            if line.strip():
                self._judge(line)

    def keep(self) -> Path:
        """A copy that outlives the run's folder."""
        descriptor, name = tempfile.mkstemp(prefix="sowl-webots-", suffix=".log")
        os.close(descriptor)
        return Path(shutil.copyfile(self.path, name))

    def _judge(self, line: str) -> None:
        self.last_lines.append(line.strip())
        if not self.cause and (cause := CAUSE.match(line)):
            self.cause = cause[1] or cause[2]
        if self.problem is not None:
            return
        if dead := DEAD_CONTROLLER.search(line):
            self.problem = f"the {dead[1]} controller {'crashed' if dead[2] == 'crashed' else 'stopped'}"
        elif BAD_WORLD.match(line):
            self.problem = f"Webots cannot load the world: {line}"
        elif NO_PYTHON.match(line):
            self.problem = f"Webots cannot start Python; clear its Python command preference: {line}"
        elif (
            line.startswith(("ERROR:", "WARNING:"))
            and line not in self._shown
            and len(self._shown) < MAX_SHOWN
        ):
            self._shown.add(line)
            logger.warning("Webots: %s", line)
