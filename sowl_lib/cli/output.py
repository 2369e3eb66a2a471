"""What the commands share: options, and output in which users' text stays text."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import tomli
import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from sowl_lib.errors import SowlError

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="[SCENARIO]", help="arena, ethz_mobil, f1tenth, lemniscate, or a TOML file.")
]
PaperOption = Annotated[bool, typer.Option("--paper", help="Use the paper's method instead of the default.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; may be repeated.")
]
TrackOption = Annotated[
    str | None, typer.Option("--track", metavar="FILE", help="Drive on this track, or on a pose log's lap.")
]
ScaleOption = Annotated[float | None, typer.Option("--scale", help="Multiply the track's size.")]
SeedOption = Annotated[int | None, typer.Option("--seed", help="Seed of starts and noise.")]
StepsOption = Annotated[int | None, typer.Option("--steps", help="Control steps in an episode.")]
BackendOption = Annotated[str, typer.Option("--backend", metavar="builtin|webots", help="The simulator.")]
OutOption = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Folder for the results.")]


def parse_overrides(
    assignments: Sequence[str] | None, flags: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Settings from `--set KEY=VALUE`, then from the `flags` (dotted key to value) that were given.

    A value is read as TOML; `none` unsets; anything else is text.
    """
    overrides: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise SowlError(f"--set {assignment!r}: write KEY=VALUE, such as planner.n_sigma=2")
        try:
            overrides[key] = tomli.loads(f"value = {text}")["value"]
        except tomli.TOMLDecodeError:
            overrides[key] = None if text.lower() == "none" else text
    return overrides | {key: value for key, value in (flags or {}).items() if value is not None}


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def folder_name(name: str) -> str:
    """A user's name as one folder's, without the letters that the locale cannot put in a path."""
    encoding = sys.getfilesystemencoding()
    return re.sub(r"[^\w-]+", "_", name.encode(encoding, "replace").decode(encoding))[:60]


def print_note(message: str) -> None:
    """A line for the user that is no part of the result."""
    Console(stderr=True).print(Text(message), soft_wrap=True)


def print_table(title: str, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    table = Table(show_header=bool(header), box=None, padding=(0, 0, 0, 2))
    cells = [[Text(str(cell)) for cell in row] for row in rows]
    for column in range(max(map(len, [header, *cells]))):
        table.add_column(Text(header[column]) if header else "", overflow="fold")
    for row in cells:
        table.add_row(*row)
    console = Console(width=None if sys.stdout.isatty() else 200)
    console.print(Text(title, style="bold"), soft_wrap=True)
    console.print(table)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on standard error. Yields the function that is told how much is done."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    console = Console(stderr=True)
    with Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
