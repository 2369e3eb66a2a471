"""Reads a study file and resolves it into cells, so that a mistake shows before any trial runs."""

import itertools
import logging
import math
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sowl_lib.errors import SowlError
from sowl_lib.experiments.studies.cells import anchored, is_file, resolve_cell
from sowl_lib.experiments.studies.draws import Draw, is_number, look_up, read_draws
from sowl_lib.experiments.studies.study import Backend, Cell, Study, as_in_version_1, setting_text
from sowl_lib.files.toml import read_toml
from sowl_lib.limits import MAX_TRIALS
from sowl_lib.scenario import Scenario

BUILTIN_FOLDER = Path(__file__).parent / "builtin"
FILE_VERSION = 2
MAX_CELLS = 1000
TRIAL_DEFAULTS = {"steps": 1000, "random_starts": True}


class StudyFile(BaseModel):
    """The keys of a study file."""

    model_config = ConfigDict(extra="forbid", strict=True)

    version: int = Field(1, ge=1)
    name: str | None = None
    description: str = ""
    scenario: str = "lemniscate"
    paper: bool = False
    trials: int = Field(50, ge=1)
    first_seed: int = Field(0, ge=0, le=2**62)
    settings: dict[str, Any] = {}
    sweep: dict[str, Any] = {}
    draw: dict[str, Any] = {}
    cells: dict[str, dict[str, Any]] = {}


def builtin_studies() -> list[str]:
    return sorted(path.stem for path in BUILTIN_FOLDER.glob("*.toml"))


def load_study(
    name_or_path: str | Path,
    *,
    paper: bool = False,
    trials: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    backend: str = "builtin",
    only: Sequence[str] = (),
) -> Study:
    """A built-in study or a study file, with `overrides` applied to every cell.

    `only` chooses the cells to run, by their names or by patterns such as "jetracer-*".
    """
    if backend not in get_args(Backend):
        raise SowlError(f"unknown backend {backend!r}; give one of {', '.join(get_args(Backend))}")
    path = _find(str(name_or_path))
    file = _read(path)
    sweep = _checked_sweep(flatten(file.sweep), path)
    groups = {name: flatten(settings) for name, settings in file.cells.items()} or {"": {}}
    trials = file.trials if trials is None else trials
    _check_size(len(groups) * math.prod(map(len, sweep.values())), trials, path)

    overrides = flatten(overrides or {}) | ({"paper": True} if paper else {})
    base = {"scenario": file.scenario, "paper": file.paper, **TRIAL_DEFAULTS, **flatten(file.settings)}
    shared = anchored(base, path.parent) | anchored(overrides, Path.cwd())
    try:
        draws = read_draws(flatten(file.draw))
    except SowlError as error:
        raise SowlError(f"{path}: {error}") from error
    cells: list[Cell] = []
    chosen, left_out = [], []
    for (group, settings), values in itertools.product(groups.items(), itertools.product(*sweep.values())):
        swept = dict(zip(sweep, values, strict=True))
        labels = [f"{key}={setting_text(value)}" for key, value in swept.items()]
        name = ", ".join(filter(None, [group, *labels])) or "all"
        try:
            changes = flatten(swept)  # a swept value may be a table of several keys
            if not only and path.parent == BUILTIN_FOLDER and (key := _clash(overrides, settings)):
                left_out.append((name, key))  # a command must keep working when a built-in gains a cell
            elif not only or any(_matches(pattern, name, group) for pattern in only):
                chosen.append(len(cells))
                _check_no_clash(overrides, settings, changes)
            changes = anchored(settings | changes, path.parent)
            changes = shared | changes
            if file.version == 1 and "scenario" not in overrides:
                changes = as_in_version_1(changes["scenario"], changes)
            cells.append(resolve_cell(name, group, swept, changes, backend, [path.parent]))
            _check_draws(draws, cells[-1])
        except SowlError as error:
            raise SowlError(f"study {name_or_path}, cell {name!r}: {error}") from error
    for name, key in left_out:
        if not chosen:
            raise SowlError(f"study {name_or_path} itself varies {key} in every cell: leave out that setting")
        logging.getLogger(__name__).warning("cell %r is left out, since it sets %s itself", name, key)
    if (
        file.version == 1
        and any(cell.source == "arena" for cell in cells)
        and _names_no_kind(file, overrides)
    ):
        logging.getLogger(__name__).warning(
            "%s is a version 1 study, so `arena` has the ideal car; for its JetRacer, write version = 2", path
        )
    for pattern in only:
        if not any(_matches(pattern, cell.name, cell.group) for cell in cells):
            names = "; ".join(cell.name for cell in cells[:40]) + "; ..." * (len(cells) > 40)
            raise SowlError(f"--cells {pattern!r} matches no cell of {name_or_path}, which has: {names}")
    return Study.model_validate(
        {
            "name": file.name or path.stem,
            "description": file.description,
            "backend": backend,
            "first_seed": file.first_seed,
            "trials": trials,
            "cells": cells,
            "draws": draws,
            "only": chosen if only or left_out else None,
        }
    )


def _find(name: str) -> Path:
    if name in builtin_studies():
        return BUILTIN_FOLDER / f"{name}.toml"
    if name.lower().endswith(".toml") or is_file(Path(name)):
        return Path(name)
    raise SowlError(f"unknown study '{name}': give a TOML file or one of {', '.join(builtin_studies())}")


def _read(path: Path) -> StudyFile:
    content = read_toml(path)
    version = content.get("version")
    if isinstance(version, int) and version > FILE_VERSION:
        raise SowlError(f"{path} is a version {version} study; this release reads {FILE_VERSION}: upgrade")
    try:
        return StudyFile.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            raise SowlError(
                f"{path}: unknown key '{key}': use {', '.join(StudyFile.model_fields)}; "
                "scenario keys go under [settings], [sweep], [draw] or [cells.NAME]"
            ) from error
        advice = problem["msg"].lower()
        if problem["type"] == "dict_type":
            advice = f"write it as a table, [{'cells.NAME' if key.startswith('cells') else key}]"
        raise SowlError(f"{path}: {key} = {problem['input']!r}: {advice}") from error


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Dotted keys, whether the file quoted them, dotted them or nested tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, dict) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def _checked_sweep(sweep: dict[str, Any], path: Path) -> dict[str, list[Any]]:
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise SowlError(
                f"{path}: sweep.{key} = {values!r}: give a list of values, or move it to [settings]"
            )
        if len(values) <= MAX_CELLS and any(value in values[:index] for index, value in enumerate(values)):
            raise SowlError(f"{path}: sweep.{key} = {values!r} repeats a value: list each once")
    return sweep


def _check_size(cells: int, trials: int, path: Path) -> None:
    if trials < 1:
        raise SowlError(f"trials = {trials}: a study needs at least 1 trial a cell")
    if cells > MAX_CELLS:
        raise SowlError(f"{path} makes {cells:,} cells and the limit is {MAX_CELLS:,}: sweep fewer values")
    if cells * trials > MAX_TRIALS:
        raise SowlError(
            f"{path} would run {cells * trials:,} trials, over the limit of {MAX_TRIALS:,}: "
            f"ask for at most {MAX_TRIALS // cells:,} a cell"
        )


def _check_no_clash(overrides: dict[str, Any], settings: dict[str, Any], swept: dict[str, Any]) -> None:
    """Two values for one key would leave a cell that is not what its name says."""
    for key in sorted(settings.keys() & swept.keys()):
        raise SowlError(f"{key} is set by the cell and is also swept: keep one of the two")
    if clash := _clash(overrides, settings | swept):
        raise SowlError(f"the study itself varies {clash}: leave out that setting, or choose other --cells")


def _clash(overrides: dict[str, Any], settings: dict[str, Any]) -> str | None:
    return next((key for key, value in settings.items() if overrides.get(key, value) != value), None)


def _names_no_kind(file: StudyFile, overrides: Mapping[str, Any]) -> bool:
    tables = (file.settings, file.sweep, *file.cells.values(), overrides)
    return "scenario" not in overrides and not any("vehicle.kind" in flatten(table) for table in tables)


def _matches(pattern: str, name: str, group: str) -> bool:
    return pattern in (name, group) or fnmatchcase(name, pattern)


def _check_draws(draws: dict[str, Draw], cell: Cell) -> None:
    """Both ends of each range must be values that the setting takes."""
    for key, draw in draws.items():
        if not draw.relative and key in cell.overrides.keys() - TRIAL_DEFAULTS.keys():
            raise SowlError(f"{key} is drawn for each trial and is also set: keep one of the two")
        if draw.relative and not is_number(look_up(cell.scenario, key)):
            raise SowlError(f"draw.{key}.times: {key} is not a setting that holds a number to multiply")
    for share in (0.0, 1.0) if draws else ():
        ends = {key: draw.at(share, look_up(cell.scenario, key)) for key, draw in draws.items()}
        try:
            Scenario.model_validate(cell.scenario).updated(ends)
        except SowlError as error:
            raise SowlError(f"[draw] reaches a value that cannot be used: {error}") from error
