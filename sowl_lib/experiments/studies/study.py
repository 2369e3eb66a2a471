"""What a study is, once its file has been read: cells, seeds and a backend."""

import json
import shlex
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from sowl_lib.experiments.studies.draws import Draw, drawn_settings
from sowl_lib.limits import MAX_TRIALS

Backend = Literal["builtin", "webots"]
FIGURES = (  # of a trial's summary, that a study sums up
    "min_distance",
    "min_gap",
    "off_track",
    "corner_off_track",
    "progress",
    "overtakes",
    "first_overtake",
    "lap_time",
    "guard_share",
    "ade",
    "ade_after_first_lap",
    "coverage",
    "coverage_first_lap",
    "coverage_after_first_lap",
    "margin_median",
    "step_ms_mean",
    "step_ms_p99",
    "step_cpu_ms_mean",
)
NOT_TEXT = ("true", "false", "inf", "nan", "none")  # words that `--set` reads as something else


class Cell(BaseModel):
    """One combination of settings, which is run once with each of the study's seeds."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str  # unique in its study, such as "offline, planner.horizon=20"
    group: str  # the named cell that it comes from; empty in a plain sweep
    swept: dict[str, Any]  # its value of each swept key
    source: str  # a built-in scenario's name, or a scenario file
    paper: bool
    overrides: dict[str, Any]  # all that the study changes in that scenario, by dotted key
    scenario: dict[str, Any]  # the resolved scenario
    model_sha256: str | None = None  # of the file that forecaster.model names


class Trial(NamedTuple):
    """One run: a cell, by its place in the study, and a seed."""

    cell: int
    seed: int


class Study(BaseModel):
    """Every cell is run with the same `trials` seeds, counted up from `first_seed`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    description: str
    backend: Backend
    first_seed: int = Field(ge=0)
    trials: int = Field(ge=1, le=MAX_TRIALS)
    cells: list[Cell] = Field(min_length=1)
    draws: dict[str, Draw] = {}
    search: bool = False  # whether `sowl falsify` chose each trial's own settings
    only: list[int] | None = Field(default=None, exclude=True)  # the cells that this command runs, if not all

    @property
    def chosen(self) -> list[int]:
        return list(range(len(self.cells))) if self.only is None else self.only

    @property
    def seeds(self) -> range:
        return range(self.first_seed, self.first_seed + self.trials)

    @property
    def size(self) -> int:
        return self.trials * len(self.chosen)

    def all_trials(self) -> Iterator[Trial]:
        """Cell by cell, each in seed order."""
        return (Trial(cell, seed) for cell in self.chosen for seed in self.seeds)

    def drawn(self, trial: Trial) -> dict[str, Any]:
        return drawn_settings(self.draws, self.cells[trial.cell].scenario, trial.seed)

    def command(self, trial: Trial, own: Mapping[str, Any] | None = None) -> str:
        """The shell command that runs one trial again, given the settings that were its own."""
        cell = self.cells[trial.cell]
        words = ["sowl", "run", cell.source, *(["--paper"] if cell.paper else [])]
        for key, value in {**cell.overrides, **(own or {})}.items():
            words += ["--set", f"{key}={setting_text(value)}"]
        if self.backend != "builtin":
            words += ["--backend", self.backend]
        return shlex.join([*words, "--seed", str(trial.seed)])


def as_in_version_1(source: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """A stored study keeps its meaning: in version 1, `arena` had the ideal car and not the JetRacer."""
    return (
        overrides | {"vehicle.kind": overrides.get("vehicle.kind", "ideal")}
        if source == "arena"
        else overrides
    )


def setting_text(value: Any) -> str:
    """A value as a user would type it after `--set KEY=`."""
    if value is None:
        return "none"
    if isinstance(value, str) and value.isidentifier() and value.lower() not in NOT_TEXT:
        return value
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str)
    return text.replace("\x7f", r"\u007f")  # the one character that JSON allows bare and TOML does not
