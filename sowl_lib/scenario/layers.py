"""Raw settings in layers: the kind of car, the file, the paper's method, and the overrides."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sowl_lib.errors import SowlError
from sowl_lib.scenario.forecasting import PAPER_FORECASTER, ForecasterSettings
from sowl_lib.scenario.keys import apply_overrides, merge
from sowl_lib.scenario.kinds import KINDS
from sowl_lib.scenario.sections import GuardSettings, PlannerSettings, SimulatorSettings, VehicleSettings

PAPER_METHOD = {"planner": {"solver": "ipopt", "guard": False}, "forecaster": PAPER_FORECASTER}
HEAD_START = 4.0  # m between cars on a user's track: on a long circuit, random starts might never meet
DEFAULTS = {
    "vehicle": dict(VehicleSettings()),
    "simulator": dict(SimulatorSettings()),
    "planner": dict(PlannerSettings()),
    "guard": dict(GuardSettings()),
    "forecaster": dict(ForecasterSettings()),
}
EVERY_SECTION = {"track", "vehicle", "ego", "cars", "sensing", "simulator", "planner", "forecaster"}


@dataclass(frozen=True)
class Layers:
    file: dict[str, Any]
    overrides: dict[str, Any] = field(default_factory=dict)
    track: dict[str, Any] | None = None  # as it was read, so that its file need not be at hand

    def changed(self, overrides: Mapping[str, Any], known_track: dict[str, Any] | None = None) -> "Layers":
        if not isinstance(overrides, Mapping):
            raise SowlError(f'the overrides are {repr(overrides)[:60]}; give a dict, such as {{"seed": 3}}')
        changes = apply_overrides({}, overrides)
        track, change = None, changes.get("track", {})
        if known_track and isinstance(change, dict) and "source" not in change:
            track = merge(known_track, change)
        return Layers(self.file, merge(self.overrides, changes), track)

    def flatten(self) -> dict[str, Any]:
        data = overlay(_choices(self.file), self.overrides)
        if self.overrides.get("paper") is True:
            data = merge(merge(data, PAPER_METHOD), self.overrides)
        data = merge(_implied(data), data)
        return data if self.track is None else {**data, "track": self.track}


def overlay(data: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `data`. Another track drops the places that belonged to the old one."""
    source = _section(changes, "track").get("source")
    well_formed = all(isinstance(data.get(section, {}), dict) for section in ("track", "cars"))
    if source is None or not well_formed or source == _section(data, "track").get("source"):
        return merge(data, changes)
    fresh = {
        "name": Path(str(source)).stem[:200] or "track",
        "arena": None,
        "ego": {"start": None},
        "cars": {name: {"ahead": HEAD_START * place} for place, name in enumerate(data["cars"], start=1)},
    }
    return merge(merge({**data, "track": {}}, fresh), changes)


def _implied(data: dict[str, Any]) -> dict[str, Any]:
    """The values that follow from the kind of car, the size of its body and the method."""
    vehicle = _section(data, "vehicle")
    implied = merge(
        KINDS.get(str(vehicle.get("kind")), {}), PAPER_METHOD if data.get("paper") is True else {}
    )
    usual = DEFAULTS["vehicle"] | implied.get("vehicle", {})
    size = [vehicle.get(key, usual[key]) for key in ("length", "width")]
    sound = all(isinstance(side, int | float) and 0 < side <= 10 for side in size)
    if sound and size != [usual["length"], usual["width"]]:
        return merge(implied, {"vehicle": {"radius": 0.5 * math.hypot(*size)}})
    return implied


def _choices(file: dict[str, Any]) -> dict[str, Any]:
    """What a file chose. One that SOWL-MPC wrote lists every key, also those that were only filled in."""
    if not all(isinstance(file.get(section), dict) for section in EVERY_SECTION):
        return file
    chosen = dict(file)
    filled_in = merge(DEFAULTS, _implied(file))
    filled_in["vehicle"] = {key: value for key, value in filled_in["vehicle"].items() if key != "kind"}
    for name, usual in filled_in.items():
        if isinstance(file.get(name), dict):
            chosen[name] = {
                k: value for k, value in file[name].items() if k not in usual or usual[k] != value
            }
    return chosen


def _section(data: dict[str, Any], name: str) -> dict[str, Any]:
    return data[name] if isinstance(data.get(name), dict) else {}
