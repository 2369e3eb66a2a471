"""The keys and the screen of `sowl lab`."""

import os
import select
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from sowl_lib.platforms.ros2.console.checklist import NO, NOTE, OK, Check

KEYS = "a: arm all   SPACE: stop all   e: emergency stop   r: reset   q: quit"
STYLES = {OK: "green", NOTE: "yellow", NO: "bold red"}


class Terminal:
    def __init__(self, live: Live) -> None:
        self._live = live

    def keys(self) -> str:
        """What was typed since the last call. A terminal that has gone reads as q."""
        if not select.select([sys.stdin], [], [], 0)[0]:
            return ""
        try:
            return os.read(sys.stdin.fileno(), 1024).decode(errors="replace") or "q"
        except OSError:
            return "q"

    def show(
        self, title: str, status: Check, checks: Mapping[str, Sequence[Check]], notes: Sequence[str]
    ) -> None:
        """The state and the keys come first, since a small window crops the end."""
        table = Table(box=None, show_header=False, padding=(0, 2, 0, 0))
        for width in (None, 10, 4):
            table.add_column(no_wrap=True, min_width=width)
        table.add_column(overflow="fold")
        for car, rows in checks.items():
            for index, (name, verdict, detail) in enumerate(rows):
                label = Text(car * (index == 0), style="bold")
                table.add_row(label, name, Text(verdict, style=STYLES[verdict]), Text(detail))
        state = Text.assemble((f" {status.name} ", f"reverse {STYLES[status.verdict]}"), f" {status.detail}")
        top = Text("\n").join([Text(title, style="bold"), Text(KEYS), Text(), state, Text()])
        self._live.update(Group(top, table, Text("\n".join(["", *notes]))), refresh=True)


@contextmanager
def open_terminal() -> Iterator[Terminal]:
    import termios
    import tty

    saved = termios.tcgetattr(sys.stdin)
    try:
        tty.setcbreak(sys.stdin)  # which also drops what was typed before
        mode = termios.tcgetattr(sys.stdin)
        # Ctrl-S and Ctrl-Z would freeze this program while cars drive. As plain keys they stop them.
        mode[tty.IFLAG] &= ~termios.IXON
        mode[tty.CC][termios.VSUSP] = mode[tty.CC][termios.VQUIT] = b"\0"
        termios.tcsetattr(sys.stdin, termios.TCSANOW, mode)
        with Live(console=Console(), screen=True, auto_refresh=False) as live:
            yield Terminal(live)
    finally:
        with suppress(termios.error):
            termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, saved)
