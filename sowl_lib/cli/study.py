"""`sowl study`: many seeds of many scenarios, in parallel, saved as they finish."""

import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sowl_lib.cli import output
from sowl_lib.errors import RunError

if TYPE_CHECKING:
    from sowl_lib.experiments.studies.folder import StudyFolder
    from sowl_lib.experiments.studies.study import Study

INTERRUPTED = 130  # the shell's exit code for Ctrl-C

JobsOption = Annotated[int | None, typer.Option(help="Trials at once; by default one for each core.")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")]
LineOption = Annotated[str | None, typer.Option("--line", metavar="FILE", help="Follow this race line.")]
STUDIES = "n-sigma, horizon, baselines, stress, ablation, tracks, jetracer, f1tenth, f1tenth-lap, recorded"


def study(
    name: Annotated[str, typer.Argument(help=f"{STUDIES}, or a TOML file.")],
    paper: output.PaperOption = False,
    trials: Annotated[int | None, typer.Option(help="Seeds in each cell; 50 unless the study says.")] = None,
    steps: output.StepsOption = None,
    cells: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Run only these cells, such as 'jetracer-*'; may be repeated."),
    ] = None,
    track: output.TrackOption = None,
    scale: output.ScaleOption = None,
    line: LineOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    backend: output.BackendOption = "builtin",
    settings: output.SetOption = None,
    retry_crashed: Annotated[bool, typer.Option("--retry-crashed", help="Run crashed trials again.")] = False,
    out: output.OutOption = None,
    as_json: output.JsonOption = False,
) -> None:
    """Run a Monte Carlo study. The same command resumes it; more --trials extends it."""
    from sowl_lib.experiments.studies.definition import load_study
    from sowl_lib.experiments.studies.folder import StudyFolder
    from sowl_lib.experiments.studies.running import run_study

    flags = {"track.source": track, "track.scale": scale, "track.line": line, "steps": steps}
    overrides = output.parse_overrides(settings, flags)
    resolved = load_study(
        name, paper=paper, trials=trials, overrides=overrides, backend=backend, only=cells or ()
    )
    words = ["study", resolved.name, *([Path(track).stem] if track else [])]
    folder = StudyFolder(
        out or default_folder(words + ["paper"] * paper + [backend] * (backend != "builtin"))
    )
    with resumable(resolved, folder) as set_done:
        ran = run_study(
            resolved,
            folder,
            jobs=jobs,
            scheduler=scheduler,
            retry_crashed=retry_crashed,
            on_progress=set_done,
        )
    if ran < resolved.size:
        output.print_note(f"{resolved.size - ran} of {resolved.size} trials were already in {folder.path}.")
    _print_results(resolved, folder, as_json)


def default_folder(words: Sequence[str]) -> Path:
    return Path("out", "-".join(map(output.folder_name, words)))


@contextmanager
def resumable(study: "Study", folder: "StudyFolder") -> Iterator[Callable[[int], None]]:
    """A progress bar, and a clean end after Ctrl-C."""
    try:
        with output.progress_bar(study.name, study.size) as set_done:
            yield set_done
    except KeyboardInterrupt:
        output.print_note(f"Stopped. Finished trials are in {folder.path}; the same command resumes.")
        raise typer.Exit(INTERRUPTED) from None


def print_rows(title: str, rows: Sequence[Mapping[str, str]]) -> None:
    if rows:
        output.print_table(title, [list(row.values()) for row in rows], list(rows[0]))


def _print_results(study: "Study", folder: "StudyFolder", as_json: bool) -> None:
    from sowl_lib.experiments.studies import statistics
    from sowl_lib.experiments.studies.folder import CSV_NAME
    from sowl_lib.experiments.studies.table import trial_row

    cells, versions = statistics.cell_statistics(study, folder.results(study)), folder.versions()
    crashed = sum(cell.crashed for cell in cells)
    if as_json:
        output.print_json(
            {
                "name": study.name,
                "backend": study.backend,
                "folder": str(folder.path),
                "crashed": crashed,
                "code": versions.counts,
                "mixed_code": versions.mixed,
                "cells": [cell.as_dict() for cell in cells],
                "trials": [trial_row(study, result) for result in folder.results(study)],
            }
        )
    else:
        title = f"{study.name}: {study.size} trials on {study.backend}"
        print_rows(title, statistics.table_rows(cells, statistics.SAFETY))
        print_rows("Progress and forecasts", statistics.table_rows(cells, statistics.PERFORMANCE))
        if versions.mixed:
            print_rows("Mixed versions of the code", statistics.table_rows(cells, ("cell", "code")))
        if note := statistics.overlap_note(cells):
            output.print_note(note)
        output.print_note(f"A row for each trial: {folder.path / CSV_NAME}")
        output.print_note(f"For the figures: sowl report {shlex.quote(str(folder.path))}")
    if versions.mixed:
        output.print_note(versions.warning())
    if crashed:
        first = next(result for result in folder.results(study) if result.error)
        raise RunError(
            f"{crashed} of {study.size} trials crashed and count as failures; the first, seed "
            f"{first.trial.seed} of {study.cells[first.trial.cell].name!r}: {first.error}; "
            f"see {folder.path / CSV_NAME}, or add --retry-crashed"
        )
