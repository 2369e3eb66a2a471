"""The report of a search for the closest call, and the animations of its worst episodes."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sowl_lib.episodes import RECORD_FILE, load_record
from sowl_lib.errors import SowlError
from sowl_lib.experiments.falsification.findings import (
    COVERED,
    NEAR_MISS,
    UNCOVERED,
    Findings,
    describe,
    outcome,
)
from sowl_lib.experiments.studies.folder import Result, StudyFolder
from sowl_lib.experiments.studies.statistics import table_rows
from sowl_lib.experiments.studies.study import Study
from sowl_lib.experiments.studies.table import repeating_command, write_csv
from sowl_lib.files.atomic import write_atomically
from sowl_lib.report import captions
from sowl_lib.report.animation import write_animation
from sowl_lib.report.layout import WIDTH
from sowl_lib.report.page import Page
from sowl_lib.report.run_report import add_settings
from sowl_lib.report.style import INK, MUTED, SERIES_COLOURS, styled

WORST_FOLDER = "worst"
WORST_FILES = ANIMATION, COMMAND, _ = ("animation.gif", "command.txt", RECORD_FILE)
SHOWN = 3
FINDINGS = (
    "A covered collision is one that the guard's promise rules out. The search looks for trouble, so these "
    "counts are not rates of ordinary driving."
)
EPISODES = "The least gap between the outlines in each episode, in the order in which they were tried."
MARKS = {NEAR_MISS: (".", MUTED), UNCOVERED: ("o", SERIES_COLOURS[0]), COVERED: ("X", SERIES_COLOURS[1])}


def write_worst(search: Study, folder: StudyFolder, worst: Sequence[Result]) -> list[Path | None]:
    """Fills worst/1, worst/2 and so on. Returns each animation, or None where the record was deleted."""
    places = (folder.path / WORST_FOLDER / str(place) for place in count(1))
    while (stale := next(places)).is_dir():  # an earlier, shorter search ranked other episodes
        for name in WORST_FILES:
            (stale / name).unlink(missing_ok=True)
        with suppress(OSError):  # the user has put something there
            stale.rmdir()
    animations: list[Path | None] = []
    for place, result in enumerate(worst, 1):
        home, record = folder.path / WORST_FOLDER / str(place), folder.record_path(result.trial)
        write_atomically(home / COMMAND, repeating_command(search, result) + "\n")
        animations.append(write_animation(load_record(record), home / ANIMATION) if record.exists() else None)
        if record.exists():
            write_atomically(home / RECORD_FILE, record.read_bytes())
    return animations


def search_page(folder: StudyFolder, out: Path) -> Page:
    search = folder.read_study()
    findings, versions = Findings(search, folder.results(search)), folder.versions()
    if not findings.results:
        raise SowlError(f"{folder.path}: no episode has finished yet; run or resume `sowl falsify` first")
    code = f"Code: {versions.text()}." if versions.counts and not versions.mixed else ""
    page = Page(out, search.name, f"{search.description}. {findings.verdict()}", code)
    write_csv(folder, out)
    page.add_table("Findings", FINDINGS, findings.rows())
    if versions.mixed:
        page.notes.append(versions.warning())
        page.add_table(
            "Versions of the code", captions.VERSIONS, table_rows(findings.cells, ("cell", "code"))
        )
    page.add_figure("search", "Episodes", EPISODES, episodes_figure(search, findings))
    for place, result in enumerate(findings.worst(SHOWN), 1):
        try:
            record = load_record(folder.record_path(result.trial))
        except SowlError as error:  # records are large, and people delete them
            page.notes.append(f"One of the worst episodes has no animation. {error}")
            continue
        animation = write_animation(record, page.figure_path(f"worst-{place}.gif"))
        title = f"Worst {place}: {search.cells[result.trial.cell].name}"
        caption = f"Seed {result.trial.seed}: {describe(result)}."
        page.add_picture(title, caption, [animation], repeating_command(search, result))
    crashes = [
        {"error": str(result.error), "command": repeating_command(search, result)}
        for result in findings.crashes
    ]
    page.add_table("Crashed episodes", f"{len(crashes[:100])} of {len(crashes):,}.", crashes[:100])
    add_settings(
        page, search.cells[0].scenario, "Before the search places the cars and sets the other one up."
    )
    return page


@styled
def episodes_figure(search: Study, findings: Findings) -> Figure:
    """A panel for each behaviour."""
    cells = sorted({result.trial.cell for result in findings.results})
    figure = Figure(figsize=(WIDTH, 0.9 + 1.2 * len(cells)))
    grid = figure.subplots(len(cells), sharex=True, squeeze=False)[:, 0]
    for axes, cell in zip(grid, cells, strict=True):
        own = [result for result in findings.results if result.trial.cell == cell and not result.error]
        for kind, (marker, colour) in MARKS.items():
            marked = [result for result in own if outcome(result) == kind]
            numbers = [result.trial.seed - search.first_seed + 1 for result in marked]
            gaps = np.maximum([result.summary["min_gap"] for result in marked], 0.0)
            axes.plot(numbers, gaps, marker, color=colour, label=kind, markersize=5)
        axes.axhline(0.0, color=INK, linestyle="--", linewidth=1)
        axes.set_title(search.cells[cell].name, size=9.5)
        axes.locator_params(axis="x", integer=True)
    figure.supxlabel("episode of the behaviour", size=9.5)
    figure.supylabel("least gap (m)", size=9.5)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=len(MARKS))
    return figure
