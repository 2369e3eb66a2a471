"""A scenario from a built-in name or a TOML file, in layers: base, file, the paper's method, overrides."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sowl_lib.errors import SowlError
from sowl_lib.files.toml import read_toml
from sowl_lib.scenario.forecasting import PAPER_FORECASTER
from sowl_lib.scenario.keys import apply_overrides, merge
from sowl_lib.scenario.settings import Scenario, resolve
from sowl_lib.track.builtin import BUILTIN_TRACKS

BUILTIN_FOLDER = Path(__file__).with_name("builtin")
PAPER_METHOD = {"paper": True, "planner": {"solver": "ipopt"}, "forecaster": PAPER_FORECASTER}
HEAD_START = 4.0  # m between cars on a user's track: on a long circuit, random starts might never meet


def builtin_scenarios() -> list[str]:
    return sorted(path.stem for path in BUILTIN_FOLDER.glob("*.toml"))


def load_scenario(
    name_or_path: str | Path = "lemniscate", paper: bool = False, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a built-in scenario or a TOML file.

    `paper` selects the paper's method. `overrides` maps dotted keys to values, and has the last word.
    """
    changes = apply_overrides({}, overrides or {})
    data = _layer(_read(name_or_path), changes)
    if paper or changes.get("paper") is True:
        data = merge(merge(data, PAPER_METHOD), changes)
    elif data.get("paper") is True:
        data = merge(PAPER_METHOD, data)
    return resolve(data, str(name_or_path))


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
    for section, key in (("track", "source"), ("forecaster", "model")):
        value = data[section].get(key) if isinstance(data.get(section), dict) else None
        if isinstance(value, str) and value not in BUILTIN_TRACKS:
            data[section][key] = str(path.parent.absolute() / Path(value).expanduser())
    base = data.pop("base", None)
    if base is None:
        return _layer({"cars": {} if "cars" in data else {"world": {}}}, data)
    if base not in names:
        raise SowlError(f"{path}: base = {base!r}; give one of {', '.join(names)}")
    return _layer(_read(base), data)


def _layer(data: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `data`. Another track drops the places that belonged to the old one."""
    track = changes.get("track")
    source = track.get("source") if isinstance(track, dict) else None
    if source is None or not _well_formed(data) or source == data.get("track", {}).get("source"):
        return merge(data, changes)
    cars = data["cars"]
    fresh = {
        "name": Path(str(source)).stem[:200] or "track",
        "arena": None,
        "ego": {"start": None},
        "cars": {name: {"ahead": HEAD_START * place} for place, name in enumerate(cars, start=1)},
    }
    return merge(merge({**data, "track": {}}, fresh), changes)


def _well_formed(data: dict[str, Any]) -> bool:
    return all(isinstance(data.get(section, {}), dict) for section in ("track", "cars"))
