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
START_UP_CAUSE = re.compile(r"qt\.qpa\.|error while loading shared libraries|FATAL: |xvfb-run: error")
MAX_SHOWN = 20  # different warnings
MAX_LINES = 12  # of one warning with its explanation

logger = logging.getLogger(__name__)


class Log:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem: str | None = None  # why Webots will produce nothing more
        self.cause = ""  # the first error that a controller printed
        self._start_up: list[str] = []
        self._last_lines: deque[str] = deque(maxlen=3)
        self._warning: list[str] = []  # its later lines have no prefix, and may not all be written yet
        self._read_up_to = 0
        self._shown: set[str] = set()

    def read(self, ended: bool = False) -> None:
        """Take in the lines written since the last call. Other warnings go to the user, once each."""
        with self.path.open("rb") as file:
            file.seek(self._read_up_to)
            text = file.read()
        whole = text if ended else text[: text.rfind(b"\n") + 1]
        self._read_up_to += len(whole)
        for line in COLOUR_CODE.sub("", whole.decode(errors="replace")).splitlines():
            if line.strip():
                self._judge(line)
        if ended or not text:
            self._show_warning()

    def last_words(self) -> str:
        """Why Webots ended. Qt gives the cause first, and then several lines of general advice."""
        said = " | ".join(dict.fromkeys([*self._start_up, *self._last_lines])) or "nothing"
        if "xcb-cursor0" in said:
            said += "; install the library that Qt names: sudo apt install libxcb-cursor0"
        return said

    def keep(self) -> Path:
        """A copy that outlives the run's folder."""
        descriptor, name = tempfile.mkstemp(prefix="sowl-webots-", suffix=".log")
        os.close(descriptor)
        return Path(shutil.copyfile(self.path, name))

    def _judge(self, line: str) -> None:
        self._last_lines.append(line.strip())
        if START_UP_CAUSE.search(line) and len(self._start_up) < MAX_LINES:
            self._start_up.append(line.strip())
        if not self.cause and (cause := CAUSE.match(line)):
            self.cause = cause[1] or cause[2]
        if line.startswith(("ERROR:", "WARNING:", "INFO:", "Traceback", "sowl:")):
            self._show_warning()
        if self.problem is not None:
            return
        if dead := DEAD_CONTROLLER.search(line):
            self.problem = f"the {dead[1]} controller {'crashed' if dead[2] == 'crashed' else 'stopped'}"
        elif BAD_WORLD.match(line):
            self.problem = f"Webots cannot load the world: {line}"
        elif NO_PYTHON.match(line):
            self.problem = f"Webots cannot start Python; clear its Python command preference: {line}"
        elif line.startswith(("ERROR:", "WARNING:")) or 0 < len(self._warning) < MAX_LINES:
            self._warning.append(line.strip())

    def _show_warning(self) -> None:
        lines, self._warning = self._warning, []
        if lines and lines[0] not in self._shown and len(self._shown) < MAX_SHOWN:
            self._shown.add(lines[0])
            logger.warning("Webots: %s", "\n  ".join(lines))
