"""A row for each trial, as JSON and as CSV."""

import csv
import json
from pathlib import Path
from typing import Any

from sowl_lib.experiments.studies.draws import look_up
from sowl_lib.experiments.studies.folder import CSV_NAME, Result, StudyFolder
from sowl_lib.experiments.studies.study import FIGURES, Study
from sowl_lib.experiments.studies.versions import code_text
from sowl_lib.files.atomic import atomic_path

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def trial_row(study: Study, result: Result) -> dict[str, Any]:
    """The trial's summary with its seed and settings. A crash is not a success."""
    cell = study.cells[result.trial.cell]
    return {
        "cell": cell.name,
        "seed": result.trial.seed,
        "scenario": cell.scenario["name"],
        "paper": cell.paper,
        "backend": study.backend,
        "settings": cell.overrides | result.settings,
        "crashed": result.error is not None,
        "success": False,
        **dict.fromkeys(FIGURES),  # so that a crashed trial reads like any other
        **result.summary,
        "error": result.error,
        "code": code_text(result.code),
        "command": repeating_command(study, result),
    }


def repeating_command(study: Study, result: Result) -> str:
    """An encounter of a search ends once it is decided, so its command ends at that step."""
    ending = {"steps": result.summary["steps"]} if study.search and "steps" in result.summary else {}
    return study.command(result.trial, result.settings | ending)


def write_csv(folder: StudyFolder, out: Path) -> Path:
    """Every finished trial in the folder, with a column for each setting that the study makes."""
    study = folder.read_study()
    settings = dict.fromkeys(key for cell in study.cells for key in cell.overrides)
    figures: dict[str, None] = {}
    for result in folder.results(study):
        settings |= dict.fromkeys(result.settings)
        figures |= dict.fromkeys(trial_row(study, result))
    last = ["code", "error", "command"]
    columns = dict.fromkeys(["cell", "seed", *settings, *figures])
    header = [column for column in columns if column not in ("settings", *last)] + last
    path = out / CSV_NAME
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_csv_field, header))
        for result in folder.results(study):
            row = result.settings | trial_row(study, result)
            scenario = study.cells[result.trial.cell].scenario
            writer.writerow(_csv_field(row[key] if key in row else look_up(scenario, key)) for key in header)
    return path


def _csv_field(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe; numbers stay numbers."""
    if value is None:
        return ""
    if not isinstance(value, str):
        return json.dumps(value)
    return "'" + value if value.lstrip(" ").startswith(FORMULA_STARTS) else value
