"""The report of a single run, and the sections that a study's report shows for one of its trials."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sowl_lib.drivers.plugins import method_name
from sowl_lib.episodes import EpisodeRecord, summarize
from sowl_lib.episodes.metrics import verdict
from sowl_lib.errors import SowlError
from sowl_lib.experiments.studies.definition import flatten
from sowl_lib.experiments.studies.statistics import readable
from sowl_lib.experiments.studies.study import setting_text
from sowl_lib.report import captions
from sowl_lib.report.animation import write_animation
from sowl_lib.report.episode import ade_figure
from sowl_lib.report.fields import vector_field_figure
from sowl_lib.report.page import Page
from sowl_lib.report.reconstruction import knows_truth, reconstruction_figure
from sowl_lib.report.snapshots import closest_call_figure, snapshots_figure
from sowl_lib.report.timeline import run_coverage_figure, run_progress_figure, run_step_time_figure
from sowl_lib.scenario.embedding import EMBEDDED


def run_page(record: EpisodeRecord, out: Path) -> Page:
    scenario, summary = record.scenario, summarize(record)
    method = "T" + method_name(scenario)[1:]
    platform = captions.platform_name(record.backend)
    page = Page(
        out, scenario.name, f"{method}, seed {scenario.seed}: {summary['steps']:,} steps on {platform}."
    )
    if len(record.time):
        success = "-" if summary["min_distance"] is None else "yes" if summary["success"] else "NO"
        row = {"verdict": verdict(summary), "success": success, "overtakes": str(summary["overtakes"])}
        row |= readable(summary)
        page.add_table("Summary", captions.DEFINITIONS, [row])
        page.add_picture(
            "Animation", captions.ANIMATION, [write_animation(record, page.figure_path("animation.gif"))]
        )
        page.add_figure("ade", "Forecast error", captions.RUN_ADE, ade_figure(record))
        page.add_figure("coverage", "Coverage", captions.COVERAGE, run_coverage_figure(record))
        page.add_figure("progress", "Progress", captions.RUN_PROGRESS, run_progress_figure(record))
        page.add_figure("step-time", "Step time", captions.STEP_TIME, run_step_time_figure(record))
        add_closest_call(page, record)
        add_close_look(page, record)
        statuses = [
            {"status": word, "steps": f"{count:,}"} for word, count in summary["status_counts"].items()
        ]
        page.add_table("Status", captions.STATUS, statuses, folded=True)
    else:
        page.notes.append("The episode ended before its first step, so there is nothing to draw.")
    add_settings(page, scenario.model_dump(mode="json"), "Every setting of the run.")
    return page


def add_closest_call(page: Page, record: EpisodeRecord, which: str = "", command: str = "") -> None:
    figure = closest_call_figure(record)
    page.add_figure("closest-call", "Closest call", f"{which} {captions.CLOSEST_CALL}", figure, command)


def add_close_look(page: Page, record: EpisodeRecord, which: str = "", command: str = "") -> None:
    """Snapshots, vector fields and reconstruction errors. `which` says what trial the record is."""
    page.add_figure(
        "snapshots", "Snapshots", f"{which} {captions.SNAPSHOTS}", snapshots_figure(record), command
    )
    try:
        fields = vector_field_figure(record)
    except SowlError as error:
        page.notes.append(f"The vector fields need the model that the run started from. {error}")
    else:
        page.add_figure("vector-fields", "Vector fields", f"{which} {captions.VECTOR_FIELDS}", fields)
    reference = captions.AGAINST_TRUTH if knows_truth(record) else captions.AGAINST_SMOOTHED
    caption = f"{which} {captions.RECONSTRUCTION.format(reference=reference)}"
    page.add_figure("reconstruction", "Input reconstruction", caption, reconstruction_figure(record))


def add_settings(page: Page, scenario: Mapping[str, Any], caption: str) -> None:
    settings = {
        key: value for key, value in flatten(scenario).items() if key.rpartition(".")[2] not in EMBEDDED
    }
    rows = [{"setting": key, "value": setting_text(value)} for key, value in settings.items()]
    page.add_table("Settings", caption, rows, folded=True)
