"""`sowl study`: many seeds of many scenarios, in parallel, saved as they finish."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sowl_lib.cli import output
from sowl_lib.errors import RunError

if TYPE_CHECKING:
    from sowl_lib.experiments.studies.folder import StudyFolder
    from sowl_lib.experiments.studies.study import Study

INTERRUPTED = 130  # the shell's exit code for Ctrl-C
PRINTED = ("cell", "success", "95% CI", "closest", "progress", "ADE", "coverage", "step")


def study(
    name: Annotated[
        str, typer.Argument(help="n-sigma, horizon, baselines, stress, ablation, tracks, or a TOML file.")
    ],
    paper: output.PaperOption = False,
    trials: Annotated[int | None, typer.Option(help="Seeds in each cell; 50 unless the study says.")] = None,
    steps: output.StepsOption = None,
    jobs: Annotated[int | None, typer.Option(help="Trials at once; by default one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None,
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

    overrides = output.parse_overrides(settings, {"steps": steps})
    resolved = load_study(name, paper=paper, trials=trials, overrides=overrides, backend=backend)
    folder = StudyFolder(out or _default_folder(resolved, paper))
    try:
        with output.progress_bar(resolved.name, resolved.size) as set_done:
            ran = run_study(
                resolved,
                folder,
                jobs=jobs,
                scheduler=scheduler,
                retry_crashed=retry_crashed,
                on_progress=set_done,
            )
    except KeyboardInterrupt:
        output.print_note(f"Stopped. Finished trials are in {folder.path}; the same command resumes.")
        raise typer.Exit(INTERRUPTED) from None
    if ran < resolved.size:
        output.print_note(f"{resolved.size - ran} of {resolved.size} trials were already in {folder.path}.")
    _print_results(resolved, folder, as_json)


def _default_folder(study: "Study", paper: bool) -> Path:
    words = ["study", output.folder_name(study.name)]
    words += ["paper"] * paper + [study.backend] * (study.backend != "builtin")
    return Path("out", "-".join(words))


def _print_results(study: "Study", folder: "StudyFolder", as_json: bool) -> None:
    from sowl_lib.experiments.studies.folder import CSV_NAME
    from sowl_lib.experiments.studies.statistics import cell_statistics
    from sowl_lib.experiments.studies.table import trial_row

    cells = cell_statistics(study, folder.results(study))
    crashed = sum(cell.crashed for cell in cells)
    if as_json:
        output.print_json(
            {
                "name": study.name,
                "backend": study.backend,
                "folder": str(folder.path),
                "crashed": crashed,
                "cells": [cell.as_dict() for cell in cells],
                "trials": [trial_row(study, result) for result in folder.results(study)],
            }
        )
    else:
        rows = [[text[column] for column in PRINTED] for text in (cell.as_text() for cell in cells)]
        output.print_table(f"{study.name}: {study.size} trials on {study.backend}", rows, PRINTED)
        output.print_note(f"A row for each trial: {folder.path / CSV_NAME}")
        output.print_note(f"For the figures: sowl report {shlex.quote(str(folder.path))}")
    if crashed:
        first = next(result for result in folder.results(study) if result.error)
        raise RunError(
            f"{crashed} of {study.size} trials crashed and count as failures; the first, seed "
            f"{first.trial.seed} of {study.cells[first.trial.cell].name!r}: {first.error}; "
            f"see {folder.path / CSV_NAME}, or add --retry-crashed"
        )
