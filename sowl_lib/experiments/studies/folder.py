"""The study folder: what was asked for, and every finished trial.

study.json                                 the resolved study
trials.csv                                 a row for each trial, made again from the files below
trials/cell-000/seed-00007/episode.npz     the trial's record
trials/cell-000/seed-00007/trial.json      its summary or its error; written last, so it marks the trial done
"""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from pydantic import BaseModel, ValidationError, field_validator

from sowl_lib.errors import SowlError
from sowl_lib.experiments.studies.study import FIGURES, Study, Trial, as_in_version_1
from sowl_lib.experiments.studies.versions import PACKAGE, UNRECORDED, Code, Versions
from sowl_lib.files.atomic import make_folder, write_atomically
from sowl_lib.files.text import read_text
from sowl_lib.scenario.settings import resolve

FOLDER_VERSION = 2  # 1 had no draws, searches or versions of the code
MANIFEST_NAME = "study.json"
CSV_NAME = "trials.csv"
FILE_CONTENTS = {"source": "points", "line": "line_points", "log": "log_poses"}  # of a scenario's sections


@dataclass(frozen=True)
class Result:
    """A finished trial. A crashed one has an error and an empty summary."""

    trial: Trial
    summary: dict[str, Any]
    error: str | None = None
    traceback: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # its own, on top of its cell's
    code: Code = field(default_factory=dict)  # empty if its process died


class _SavedResult(BaseModel):
    cell: int
    seed: int
    summary: dict[str, Any]
    error: str | None
    traceback: str | None
    settings: dict[str, Any] = {}
    code: Code = {PACKAGE: UNRECORDED}

    @field_validator("summary")
    @classmethod
    def _check_figures(cls, summary: dict[str, Any]) -> dict[str, Any]:
        figures = [summary[key] for key in FIGURES if summary.get(key) is not None]
        if not all(isinstance(figure, int | float) and math.isfinite(figure) for figure in figures):
            raise ValueError("holds a figure that is not a number")
        return summary


class StudyFolder:
    """Reads and writes one study's files. Only the holder of `claim` may write."""

    def __init__(self, path: Path) -> None:
        self.path = Path(path)

    def read_study(self) -> Study:
        path = self.path / MANIFEST_NAME
        try:
            study = Study.model_validate(_read_json(path, "restore it, or start the study in a new folder"))
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            raise SowlError(f"{path} does not describe a study (see '{key}'): use another folder") from error
        # Settings that a later release adds get their defaults, so that an older folder still resumes.
        for cell in study.cells:
            if cell.scenario.get("version", 1) == 1:  # so that a trial's command still repeats its scenario
                cell.overrides.update(as_in_version_1(cell.source, cell.overrides))
            cell.scenario.update(resolve(cell.scenario, str(path)).model_dump(mode="json"))
        return study

    @contextmanager
    def claim(self, study: Study) -> Iterator[None]:
        """Start or resume `study` here, and keep other runs out meanwhile."""
        try:
            lock = (make_folder(self.path) / ".lock").open("a")
        except OSError as error:
            raise SowlError(f"cannot write to {self.path}: {error.strerror}; choose another --out") from error
        with lock:
            if not _try_lock(lock):
                raise SowlError(f"another study is running in {self.path}: wait, or choose another --out")
            manifest = {"version": FOLDER_VERSION, **self._merged_with_saved(study).model_dump(mode="json")}
            write_atomically(self.path / MANIFEST_NAME, json.dumps(manifest, indent=1))
            yield

    def record_path(self, trial: Trial) -> Path:
        return self.path / "trials" / f"cell-{trial.cell:03d}" / f"seed-{trial.seed:05d}" / "episode.npz"

    def save(self, result: Result, record: bytes | None) -> None:
        if record is not None:
            write_atomically(self.record_path(result.trial), record)
        content = {
            "version": FOLDER_VERSION,
            "cell": result.trial.cell,
            "seed": result.trial.seed,
            "summary": result.summary,
            "error": result.error,
            "traceback": result.traceback,
            "settings": result.settings,
            "code": result.code,
        }
        write_atomically(self._result_path(result.trial), json.dumps(content, indent=1))

    def result(self, trial: Trial) -> Result | None:
        """None until the trial has finished."""
        path = self._result_path(trial)
        if not path.exists():
            return None
        remedy = "delete it and run the study again"
        content = _read_json(path, remedy)
        try:
            saved = _SavedResult.model_validate(content)
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            raise SowlError(f"{path} is damaged (see '{key}'): {remedy}") from error
        if (saved.cell, saved.seed) != trial:
            raise SowlError(f"{path} is not the result of that cell and seed: {remedy}")
        return Result(trial, saved.summary, saved.error, saved.traceback, saved.settings, saved.code)

    def results(self, study: Study) -> Iterator[Result]:
        """The finished trials, read one at a time."""
        return filter(None, map(self.result, study.all_trials()))

    def versions(self) -> Versions:
        """Of the code that ran every finished trial here, whichever seeds and cells were last asked for."""
        versions = Versions()
        for result in self.results(self.read_study()):
            versions.add(result.code)
        return versions

    def _result_path(self, trial: Trial) -> Path:
        return self.record_path(trial).with_name("trial.json")

    def _merged_with_saved(self, study: Study) -> Study:
        if not (self.path / MANIFEST_NAME).exists():
            if (self.path / "trials").exists() or (self.path / CSV_NAME).exists():
                raise SowlError(f"{self.path} holds trials but no {MANIFEST_NAME}: choose another --out")
            return study
        saved = self.read_study()
        difference = _first_difference(_identity(saved, len(saved.cells)), _identity(study, len(saved.cells)))
        if difference:
            raise SowlError(
                f"{self.path} holds a study with other settings ({difference}): "
                "repeat those settings to resume it, or choose another --out"
            )
        return study.model_copy(update={"trials": max(study.trials, saved.trials)})


def _read_json(path: Path, remedy: str) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise SowlError(f"{path} is truncated or damaged: {remedy}") from error
    version = content.pop("version", None) if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise SowlError(f"{path} was not written by `sowl study`: {remedy}")
    if version > FOLDER_VERSION:
        raise SowlError(f"{path} has version {version}; this release reads {FOLDER_VERSION}: upgrade")
    return dict(content)


def _identity(study: Study, cells: int) -> dict[str, Any]:
    """All that decides the first `cells` cells' results. A file counts by its content, so it may move."""
    identity: dict[str, Any] = {
        "the command": "sowl falsify" if study.search else "sowl study",
        "backend": study.backend,
        "first_seed": study.first_seed,
        "the list of cells": [cell.name for cell in study.cells[:cells]],
        "[draw]": {key: draw.model_dump() for key, draw in study.draws.items()},
    }
    for cell in study.cells[:cells]:
        scenario = cell.scenario
        identity[f"cell {cell.name!r}"] = (
            {"paper": cell.paper}
            | scenario
            | {
                "plugin_path": None,
                "forecaster": scenario["forecaster"] | {"model": cell.model_sha256},
                "track": _by_content(scenario["track"]),
                "cars": {name: _by_content(car) for name, car in scenario["cars"].items()},
            }
        )
    return identity


def _by_content(section: dict[str, Any]) -> dict[str, Any]:
    """Without the paths of the files whose numbers it holds, or the remarks on how those were read."""
    paths = [path for path, numbers in FILE_CONTENTS.items() if section.get(numbers)]
    return {key: value for key, value in section.items() if key not in paths and not key.endswith("notes")}


def _first_difference(saved: Any, wanted: Any, keys: tuple[str, ...] = ()) -> str | None:
    if isinstance(saved, dict) and isinstance(wanted, dict):
        found = (_first_difference(saved.get(key), wanted.get(key), (*keys, key)) for key in saved | wanted)
        return next(filter(None, found), None)
    if saved == wanted:
        return None
    place = ".".join(keys[1:]) + " of " + keys[0] if len(keys) > 1 else keys[0]
    there, here = json.dumps(saved), json.dumps(wanted)
    return f"{place} differs" if len(there + here) > 100 else f"{place} is {there} there and {here} here"


def _try_lock(file: IO[str]) -> bool:
    """The operating system drops this lock when the process dies, so it is never stale."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network file systems have no locks; every write is atomic in any case
        pass
    return True
