"""The scenario: everything that decides an episode, checked once and then immutable."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from sowl_lib.errors import SowlError
from sowl_lib.limits import MAX_CARS, MAX_STEPS
from sowl_lib.scenario.embedding import embed_log, embed_track, line_of, recording_of, same_file, track_of
from sowl_lib.scenario.forecasting import ForecasterSettings
from sowl_lib.scenario.keys import explain
from sowl_lib.scenario.kinds import KINDS
from sowl_lib.scenario.layers import Layers
from sowl_lib.scenario.recording import Recording
from sowl_lib.scenario.remarks import remarks
from sowl_lib.scenario.sections import (
    CarSettings,
    EgoSettings,
    GuardSettings,
    PlannerSettings,
    Section,
    SensingSettings,
    SimulatorSettings,
    TrackSettings,
    VehicleSettings,
)
from sowl_lib.track import Track
from sowl_lib.track.line import RaceLine

EGO = "ego"
SCENARIO_VERSION = 2


class Scenario(Section):
    """Self-contained: its JSON reproduces the episode elsewhere. Only `forecaster.model` names a file."""

    version: Literal[2] = Field(default=2, description="Of the scenario format")
    name: str = Field(default="scenario", min_length=1, max_length=200, description="Shown in results")
    paper: bool = Field(default=False, description="Start from the paper's method instead of the default")
    seed: int = Field(default=0, ge=0, lt=2**63, description="Of starts, noise and opponents' events")
    steps: int = Field(default=1000, ge=1, le=MAX_STEPS, description="Control periods in an episode")
    dt: float = Field(default=0.05, ge=0.005, le=0.5, description="Control period, s")
    random_starts: bool = Field(default=False, description="Ignore every `start`; draw them from the seed")
    arena: tuple[float, float, float, float] | None = Field(
        default=None, description="Floor that real cars may use: [x min, x max, y min, y max], m"
    )
    plugin_path: tuple[str, ...] = Field(
        default=(), description="Folders that hold [plugins](plugins.md), tried before the current one"
    )
    track: TrackSettings = TrackSettings()
    vehicle: VehicleSettings = VehicleSettings()
    ego: EgoSettings = EgoSettings()
    cars: dict[str, CarSettings] = Field(default_factory=lambda: {"world": CarSettings()})
    sensing: SensingSettings = SensingSettings()
    simulator: SimulatorSettings = SimulatorSettings()
    planner: PlannerSettings = PlannerSettings()
    guard: GuardSettings = GuardSettings()
    forecaster: ForecasterSettings = ForecasterSettings()
    _layers: Layers | None = PrivateAttr(default=None)  # what it was loaded from

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, data: Any) -> Any:
        """Version 2 only added keys. Of their defaults, only the guard's is wrong for the paper's method."""
        if not isinstance(data, dict) or data.get("version") != 1:
            return data
        planner = data.get("planner", {})
        if data.get("paper") is True and isinstance(planner, dict):
            planner = {"guard": False, **planner}
        return {**data, "version": SCENARIO_VERSION, "planner": planner}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and vars(self) == vars(other)  # however each was loaded

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Scenario":
        copy = super().model_copy(update=update, deep=deep)
        if update:
            copy._layers = None  # they no longer describe it
        return copy

    @field_validator("cars")
    @classmethod
    def _check_cars(cls, cars: dict[str, CarSettings]) -> dict[str, CarSettings]:
        if not 1 <= len(cars) <= MAX_CARS:
            raise ValueError(f"has {len(cars)} cars; give 1 to {MAX_CARS}")
        for name in cars:
            if name == EGO or not name.isprintable() or not 1 <= len(name) <= 60:
                raise ValueError(f"has a car named {name!r}; use 1 to 60 printable characters, not {EGO!r}")
        return cars

    @field_validator("plugin_path", mode="before")
    @classmethod
    def _read_folders(cls, folders: Any) -> Any:
        folders = [folders] if isinstance(folders, str) else folders
        if not isinstance(folders, list | tuple):
            return folders
        return [str(folder) if isinstance(folder, Path) else folder for folder in folders]

    @field_validator("arena")
    @classmethod
    def _check_arena(cls, arena: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if arena is not None and not (arena[0] < arena[1] and arena[2] < arena[3]):
            raise ValueError(f"is {list(arena)}; give [x min, x max, y min, y max]")
        return arena

    def vehicle_of(self, name: str) -> VehicleSettings:
        """The body and limits of the car with this name. An unknown car is taken to be like the ego."""
        kind = self._other_kind(name)
        return self.vehicle if kind is None else _sections_of(kind)[0]

    def physics_of(self, name: str) -> SimulatorSettings:
        kind = self._other_kind(name)
        return self.simulator if kind is None else _sections_of(kind)[1]

    def _other_kind(self, name: str) -> str | None:
        kind = self.cars[name].kind if name in self.cars else None
        return None if kind == self.vehicle.kind else kind

    def build_track(self) -> Track:
        return track_of(self.track)

    def build_line(self) -> RaceLine | None:
        """The race line, if `track.line` gives one."""
        return line_of(self.track)

    def build_recording(self, name: str) -> Recording:
        """The motion of a `recorded` car. A log that is also the track is scaled with it."""
        car = self.cars[name]
        return recording_of(car.log_poses, self.track.scale if same_file(car.log, self.track.source) else 1.0)

    def track_remarks(self) -> list[str]:
        """Lines for the user: how the files were read, and what this car cannot do on the track."""
        return list(remarks(self))

    def updated(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with some dotted keys changed, such as {"planner.n_sigma": 2}, as if loaded with them."""
        layers = self._layers or Layers(self.model_dump())
        return resolve_layers(layers.changed(overrides, known_track=dict(self.track)), self.name, self)


def resolve_layers(layers: Layers, origin: str, known: Scenario | None = None) -> Scenario:
    scenario = resolve(layers.flatten(), origin, known)
    scenario._layers = layers
    return scenario


def resolve(data: dict[str, Any], origin: str, known: Scenario | None = None) -> Scenario:
    """Check raw settings and read in their files, unless `known` has. Errors start with `origin`."""
    version = data.get("version", SCENARIO_VERSION)
    if isinstance(version, int) and version > SCENARIO_VERSION:
        raise SowlError(
            f"{origin}: scenario format version {version}, but this release reads up to version "
            f"{SCENARIO_VERSION}; upgrade SOWL-MPC"
        )
    try:
        scenario = Scenario.model_validate(data)
    except ValidationError as error:
        raise SowlError(f"{origin}: {explain(error, Scenario)}") from None
    if scenario.ego.cruise > scenario.vehicle.max_speed:
        raise SowlError(
            f"{origin}: ego.cruise = {scenario.ego.cruise} is above vehicle.max_speed = "
            f"{scenario.vehicle.max_speed}; lower the first or raise the second"
        )
    if scenario.simulator.braking == 0 and scenario.vehicle.kind != "jetracer":
        raise SowlError(f"{origin}: simulator.braking = 0, so this car could never slow down; give more")
    earlier = known.cars if known else {}
    cars = {name: embed_log(name, car, earlier.get(name)) for name, car in scenario.cars.items()}
    return scenario.model_copy(update={"track": embed_track(scenario.track, cars), "cars": cars})


@lru_cache
def _sections_of(kind: str) -> tuple[VehicleSettings, SimulatorSettings]:
    preset = KINDS[kind]
    return VehicleSettings(**preset.get("vehicle", {})), SimulatorSettings(**preset.get("simulator", {}))
