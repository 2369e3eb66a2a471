"""`sowl lab` on a pseudo-terminal, as a user sees it and types at it."""

import fcntl
import os
import pty
import re
import struct
import sys
import termios
from contextlib import suppress

import psutil

from tests.ros.lab import SOWL
from tests.ros.rig import CONTROLLER, Rig

HOME = "\x1b[H"  # each picture of the screen starts with it
# A session leader adopts the first terminal that it opens, and Ctrl-C and a hang-up then reach it.
ADOPT = "import os, sys; os.close(os.open(os.ttyname(0), os.O_RDWR)); os.execv(sys.argv[1], sys.argv[1:])"


class Console(psutil.Popen):
    def __init__(self, lab, *arguments):
        self._lab, self._printed, self._family = lab, b"", []
        self.log = lab.folder / "sowl-lab.log"
        self._terminal, far = pty.openpty()
        fcntl.ioctl(far, termios.TIOCSWINSZ, struct.pack("4H", 40, 200, 0, 0))
        os.set_blocking(self._terminal, False)
        environment = {**lab.environment, "TERM": "xterm", "COLUMNS": "200", "LINES": "40"}
        command = [sys.executable, "-S", "-c", ADOPT, sys.executable, *SOWL, "lab", *map(str, arguments)]
        super().__init__(
            command,
            stdin=far,
            stdout=far,
            stderr=far,
            cwd=lab.folder,
            env=environment,
            start_new_session=True,
        )
        os.close(far)
        lab.node.create_timer(0.05, self.screen)  # a terminal that nobody reads blocks
        lab.processes.append(self)

    def screen(self):
        """The last whole picture and the one begun, or what was printed after the screen was given back."""
        if self._terminal is not None:
            with suppress(OSError):
                while data := os.read(self._terminal, 65536):
                    self._printed += data
        self._printed = HOME.encode().join(self._printed.split(HOME.encode())[-2:])
        last = self._printed.decode(errors="replace").rpartition("\x1b[?1049l")[2]
        text = re.sub(r" +", " ", re.sub(r"\x1b\[[0-9;?]*[A-Za-z]|\r", "", last))
        self.log.write_text(text.strip())
        return text

    def wait_for(self, pattern):
        def found():
            match = re.search(pattern, self.screen())
            assert match or self.poll() is None, self._lab.logs()
            return match

        return self._lab.wait(found, f"the screen to show {pattern!r}")

    def press(self, keys):
        os.write(self._terminal, keys.encode())

    def arm(self):
        self.wait_for("READY press a")
        self._family = self.children()
        self.press("a")

    def is_restored(self):
        return bool(termios.tcgetattr(self._terminal)[3] & termios.ECHO)

    def hang_up(self):
        terminal, self._terminal = self._terminal, None
        if terminal is not None:
            os.close(terminal)

    def survivors(self):
        """Of the programs that it had started when it was last armed."""
        alive = []
        for each in self._family:
            with suppress(psutil.NoSuchProcess):
                alive += [each] if each.status() != psutil.STATUS_ZOMBIE else []
        return alive

    def end(self):
        with suppress(psutil.NoSuchProcess):
            for process in (*self.survivors(), *self.children(), self):
                process.kill()
        self.wait()
        self.hang_up()


class ConsoleRig(Rig):
    """Its `controller` is `sowl lab`, which starts ego.py."""

    def start_controller(self):
        if self.controller:
            self.lab.wait(lambda: not self.controller.survivors(), "the old controller to end")
        self.lab.reports.pop(CONTROLLER, None)
        (params := self.lab.folder / "lab.yaml").write_text("/**: {ros__parameters: {scenario: arena}}")
        self.controller = Console(self.lab, params, *self.arguments)

    def arm(self):
        def driving():
            if "READY press a" in self.controller.screen():
                self.controller.arm()
            self.lab.spin(0.2)
            return self.lab.state(CONTROLLER) == "driving"

        self.lab.wait(driving, "the car to be armed")
