"""The report of a study, finished or not."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sowl_lib.episodes import load_record
from sowl_lib.errors import SowlError
from sowl_lib.experiments.studies.folder import CSV_NAME, Result, StudyFolder
from sowl_lib.experiments.studies.statistics import PERFORMANCE, SAFETY, overlap_note, shown, table_rows
from sowl_lib.experiments.studies.study import Study, Trial
from sowl_lib.experiments.studies.table import repeating_command, write_csv
from sowl_lib.report import captions, outcomes
from sowl_lib.report.collection import CellData, StudyData, collect
from sowl_lib.report.page import Page
from sowl_lib.report.run_report import add_close_look, add_closest_call, add_settings
from sowl_lib.scenario.sections import PlannerSettings

MOST_DRAWN_CELLS = 60


def study_page(folder: StudyFolder, out: Path) -> Page:
    data = collect(folder)
    study = data.study
    started = [cell for cell in data.cells if cell.statistics.trials]
    if not started:
        raise SowlError(f"{folder.path}: no trial has finished yet; run or resume `sowl study` first")
    page = Page(out, study.name, study.description, _introduction(study), _draws(study), _code(data))
    page.notes += _notes(data, len(started))
    write_csv(folder, out)
    lines = [cell.statistics for cell in started]
    page.add_table("Safety", captions.STUDY_SAFETY, table_rows(lines, (*SAFETY, "off road")))
    more = ("ADE after lap 1", "step p99", "step CPU")
    page.add_table(
        "Progress and forecasts", captions.STUDY_PERFORMANCE, table_rows(lines, PERFORMANCE + more)
    )
    if data.versions.mixed:
        page.add_table("Versions of the code", captions.VERSIONS, table_rows(lines, ("cell", "code")))

    cells = started[:MOST_DRAWN_CELLS]
    for name, title, caption, draw in (
        ("success", "Success rate", captions.SUCCESS, outcomes.success_figure),
        ("min-distance", "Minimum distance", captions.MIN_DISTANCE, outcomes.distance_figure),
        ("min-gap", "Gap between outlines", captions.MIN_GAP, outcomes.gap_figure),
        ("progress", "Progress", captions.PROGRESS, outcomes.progress_figure),
        ("step-time", "Step time", captions.STEP_TIME, outcomes.step_time_figure),
        ("ade", "Forecast error", captions.STUDY_ADE, outcomes.ade_over_time_figure),
        ("coverage", "Coverage", captions.COVERAGE, outcomes.coverage_figure),
    ):
        page.add_figure(name, title, caption, draw(cells))

    def command(trial: Trial) -> str:
        return study.command(trial, study.drawn(trial))

    if data.closest is not None:
        which = f"The closest of all trials: {_trial_name(study, data.closest)}."
        add_closest_call(page, load_record(folder.record_path(data.closest)), which, command(data.closest))
    nominal = min(started, key=_distance_from_nominal)
    if (example := nominal.first_record) is not None:
        which = f"Drawn for {_trial_name(study, example)}."
        add_close_look(page, load_record(folder.record_path(example)), which, command(example))

    failures = data.failure_count
    caption = (
        f"{len(data.failures)} of {failures:,}, with commands to repeat them; {CSV_NAME} has every trial."
    )
    page.add_table(
        "Failed trials",
        caption,
        [_failure_row(study, result) for result in data.failures],
        folded=failures > 10,
    )
    add_settings(
        page, nominal.cell.scenario, f"Of the cell '{nominal.cell.name}'. The seed changes with the trial."
    )
    return page


def _introduction(study: Study) -> str:
    names = {True: "the paper's method", False: "the default method"}
    methods = (
        "plugins" if _own_method(cell.scenario) else names[cell.scenario["paper"]] for cell in study.cells
    )
    method = " and ".join(dict.fromkeys(methods))
    return (
        f"{method[0].upper()}{method[1:]} on {captions.platform_name(study.backend)}, "
        f"with seeds {study.seeds[0]} to {study.seeds[-1]} in every cell."
    )


def _own_method(scenario: Mapping[str, Any]) -> bool:
    return any(scenario[section]["plugin"] for section in ("forecaster", "planner", "ego"))


def _draws(study: Study) -> str:
    ranges = [
        f"{key} from {draw.low:g} to {draw.high:g}" + " times its cell's value" * draw.relative
        for key, draw in study.draws.items()
    ]
    return f"Each seed draws, alike in every cell: {'; '.join(ranges)}." if ranges else ""


def _code(data: StudyData) -> str:
    return "" if data.versions.mixed or not data.versions.counts else f"Code: {data.versions.text()}."


def _notes(data: StudyData, started: int) -> list[str]:
    finished = sum(cell.statistics.trials for cell in data.cells)
    crashed = sum(cell.statistics.crashed for cell in data.cells)
    overlaps = overlap_note(cell.statistics for cell in data.cells)
    notes = {
        data.versions.warning(): data.versions.mixed,
        str(overlaps): overlaps,
        f"Unfinished: {finished:,} of {data.study.size:,} trials are in.": finished < data.study.size,
        f"Crashed trials: {crashed:,}. They count as failures and are in no mean.": crashed,
        f"The figures show the first {MOST_DRAWN_CELLS} cells; the table has all.": started
        > MOST_DRAWN_CELLS,
        f"Records that do not open: {data.unreadable:,}. The table and rates still count those trials; "
        f"the curves do not. {data.first_problem}": data.unreadable,
    }
    return [note for note, applies in notes.items() if applies]


def _distance_from_nominal(data: CellData) -> tuple[bool, ...]:
    """The example trial is the lowest seed of the most ordinary cell, never picked by how well it went."""
    scenario, usual = data.cell.scenario, PlannerSettings()
    return (
        data.first_record is None,
        scenario["forecaster"]["kind"] != "online" or _own_method(scenario),
        any(car["policy"] != "follow" for car in scenario["cars"].values()),
        len(scenario["cars"]) > 1,
        scenario["planner"]["n_sigma"] != usual.n_sigma,
        scenario["planner"]["horizon"] != usual.horizon,
    )


def _trial_name(study: Study, trial: Trial) -> str:
    return f"seed {trial.seed} of '{study.cells[trial.cell].name}'"


def _failure_row(study: Study, result: Result) -> dict[str, str]:
    return {
        "cell": study.cells[result.trial.cell].name,
        "seed": str(result.trial.seed),
        "outcome": f"crashed: {result.error}" if result.error else _outcome(result.summary),
        "command": repeating_command(study, result),
    }


def _outcome(summary: Mapping[str, Any]) -> str:
    words = [f"closest {shown(summary.get('min_distance'), '{:.3f} m')}"]
    if summary.get("contact"):
        words.append(f"contact, {'' if summary.get('contact_covered') else 'not '}covered by the promise")
    elif summary.get("contact") is not None and not summary.get("success"):
        words.append(f"circles overlap, outlines {shown(summary.get('min_gap'), '{:.3f} m')} apart")
    if summary.get("corner_off_track"):
        words.append(f"a corner {summary['corner_off_track']:.3f} m off the road")
    return "; ".join(words)
