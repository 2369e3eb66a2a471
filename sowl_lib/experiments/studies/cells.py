"""Resolves one cell of a study or a search, so that a mistake shows before any trial runs."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sowl_lib.errors import SowlError
from sowl_lib.experiments.studies.study import Cell
from sowl_lib.experiments.studies.versions import plugin_modules
from sowl_lib.scenario import Scenario, load_scenario
from sowl_lib.scenario.loading import builtin_scenarios
from sowl_lib.track.builtin import BUILTIN_LINES, BUILTIN_TRACKS


def resolve_cell(
    name: str,
    group: str,
    swept: dict[str, Any],
    settings: dict[str, Any],
    backend: str,
    folders: Sequence[Path],
) -> Cell:
    """`settings` include `scenario` and `paper`. A plugin's module is sought in `folders` too."""
    source, paper = settings.pop("scenario"), settings.pop("paper")
    if not isinstance(source, str) or not isinstance(paper, bool):
        raise SowlError(f"scenario must be text and paper true or false, not {source!r} and {paper!r}")
    if "seed" in settings:
        raise SowlError("the study picks each trial's seed: set first_seed and trials in the study file")
    resolved = load_scenario(source, paper=paper, overrides=settings)
    _check_runnable(resolved, backend)
    scenario = resolved.model_dump(mode="json")
    if plugin_modules(scenario):
        from sowl_lib.drivers.plugins import with_plugin_path

        homes = list(with_plugin_path(resolved, *folders).plugin_path)
        if homes != scenario["plugin_path"]:  # workers, and the command that repeats a trial, must be told
            settings["plugin_path"] = scenario["plugin_path"] = homes
    model = read_model_file(scenario)
    return Cell(
        name=name,
        group=group,
        swept=swept,
        source=source,
        paper=paper,
        overrides=settings,
        scenario=scenario,
        model_sha256=None if model is None else hashlib.sha256(model).hexdigest(),
    )


def anchored(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """File names made absolute, so that the command which repeats a trial works from any folder."""
    built_in = {"scenario": builtin_scenarios(), "track.source": BUILTIN_TRACKS, "track.line": BUILTIN_LINES}
    files = {
        key: folder / Path(name).expanduser()
        for key, name in settings.items()
        if key in (*built_in, "forecaster.model") or (key.startswith("cars.") and key.endswith(".log"))
        if isinstance(name, str) and name not in built_in.get(key, ())
    }
    settings = settings | {key: str(path.resolve()) for key, path in files.items() if is_file(path)}
    homes = settings.get("plugin_path")
    homes = [homes] if isinstance(homes, str) else homes
    if isinstance(homes, list) and all(isinstance(home, str) for home in homes):
        settings["plugin_path"] = [str(folder.absolute() / Path(home).expanduser()) for home in homes]
    return settings


def read_model_file(scenario: Mapping[str, Any]) -> bytes | None:
    """The one file that a resolved scenario still points to, if it names one."""
    path = scenario["forecaster"]["model"]
    try:
        return None if path is None else Path(path).read_bytes()
    except OSError as error:
        raise SowlError(f"cannot read forecaster.model {path}: {error.strerror}") from error


def plugin_sources(scenario: Mapping[str, Any]) -> dict[str, bytes]:
    """The file of each plugin's module that lies in `plugin_path`, by its path from there. Imports none."""
    names = {module.replace(".", "/") + ".py" for module in plugin_modules(scenario)}
    files = ((name, Path(home, name)) for home in reversed(scenario["plugin_path"]) for name in names)
    return {name: file.read_bytes() for name, file in files if is_file(file)}


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # a name that the file system cannot hold
        return False


def _check_runnable(scenario: Scenario, backend: str) -> None:
    """Imports wait until they are needed: no worker starts before the study is loaded."""
    if any(car.policy == "keyboard" for car in scenario.cars.values()):
        from sowl_lib.drivers.keyboard import refuse_keyboard

        refuse_keyboard(scenario, "a study")
    if scenario.forecaster.model is not None:
        from sowl_lib.forecast import load_model

        load_model(scenario.forecaster.model)
    if backend == "webots":
        from sowl_lib.platforms.webots.episode import check_scenario

        check_scenario(scenario)
