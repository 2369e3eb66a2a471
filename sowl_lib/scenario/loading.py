"""A scenario from a built-in name or a TOML file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sowl_lib.errors import SowlError
from sowl_lib.files.toml import read_toml
from sowl_lib.scenario.layers import Layers, overlay
from sowl_lib.scenario.settings import Scenario, resolve_layers
from sowl_lib.track.builtin import BUILTIN_LINES, BUILTIN_TRACKS

BUILTIN_FOLDER = Path(__file__).with_name("builtin")


def builtin_scenarios() -> list[str]:
    return sorted(path.stem for path in BUILTIN_FOLDER.glob("*.toml"))


def load_scenario(
    name_or_path: str | Path = "lemniscate", paper: bool = False, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a built-in scenario or a TOML file.

    `paper` selects the paper's method. `overrides` maps dotted keys to values, and has the last word.
    """
    if not isinstance(name_or_path, str | os.PathLike):
        raise SowlError(f"the scenario is {repr(name_or_path)[:60]}; give a built-in name or a file's path")
    layers = Layers(_read(name_or_path), {"paper": True} if paper else {})
    return resolve_layers(layers.changed({} if overrides is None else overrides), str(name_or_path))


def _read(name_or_path: str | Path) -> dict[str, Any]:
    names = builtin_scenarios()
    if str(name_or_path) in names:
        return read_toml(BUILTIN_FOLDER / f"{name_or_path}.toml")
    path = Path(name_or_path)
    if not path.exists():
        raise SowlError(
            f"{name_or_path}: no such scenario; give a TOML file's path or one of {', '.join(names)}"
        )
    data = {"name": path.stem, **read_toml(path)}
    cars = data["cars"].values() if isinstance(data.get("cars"), dict) else ()
    for section, key, built_in in (
        (data.get("track"), "source", BUILTIN_TRACKS),
        (data.get("track"), "line", BUILTIN_LINES),
        (data.get("forecaster"), "model", ()),
        *((car, "log", ()) for car in cars),
    ):
        if isinstance(section, dict) and isinstance(section.get(key), str) and section[key] not in built_in:
            section[key] = str(path.parent.absolute() / Path(section[key]).expanduser())
    if folders := _plugin_folders(data, path.parent.absolute()):
        data["plugin_path"] = folders
    base = data.pop("base", None)
    if base is None:
        return overlay({"cars": {} if "cars" in data else {"world": {}}}, data)
    if base not in names:
        raise SowlError(f"{path}: base = {base!r}; give one of {', '.join(names)}")
    below = _read(base)
    if data.get("version", 1) == 1 and base == "arena":
        del below["vehicle"]  # in version 1 every car was ideal
    return overlay(below, data)


def _plugin_folders(data: dict[str, Any], home: Path) -> list[str]:
    """The file's `plugin_path` from its own folder, and that folder too if a plugin's module lies in it."""
    given = data.get("plugin_path", [])
    given = [given] if isinstance(given, str) else given
    if not (isinstance(given, list) and all(isinstance(folder, str) for folder in given)):
        return []  # the check of the settings says what is wrong
    cars = data["cars"].values() if isinstance(data.get("cars"), dict) else []
    plugins = [section.get("plugin") for section in (*data.values(), *cars) if isinstance(section, dict)]
    modules = {re.split("[.:]", plugin)[0] for plugin in plugins if isinstance(plugin, str)}
    beside = modules and any(
        entry.stem in modules and entry.suffix in ("", ".py") for entry in home.iterdir()
    )
    return list(
        dict.fromkeys(str(home / Path(folder).expanduser()) for folder in given + ["."] * bool(beside))
    )
