"""The episode record and its file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sowl_lib.drivers.interface import TIMINGS
from sowl_lib.episodes.proximity import proximity
from sowl_lib.errors import SowlError
from sowl_lib.files.archive import RECORD_FILE, RECORD_KIND, RECORD_VERSION, read_archive, write_archive
from sowl_lib.files.paths import as_path
from sowl_lib.geometry import Array
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.settings import resolve

ELLIPSE = ("forecast_margins_along", "forecast_margins_across")
SINCE_VERSION_2 = (*ELLIPSE, "gap", "world_contact")


@dataclass(frozen=True)
class EpisodeRecord:
    """N control steps with C world cars and horizon T. NaN means not known. Poses are true unless `seen`."""

    scenario: Scenario
    backend: str
    names: tuple[str, ...]  # of the world cars
    status: list[str]  # N
    time: Array  # (N,) s
    ego: Array  # (N, 3)
    cars: Array  # (N, C, 3)
    seen: Array  # (N, C, 3) as the ego received them
    seen_time: Array  # (N, C) when those were captured
    commands: Array  # (N, 2) speed, steering
    distance: Array  # (N,) least centre distance to any car since the step before, m
    ade: Array  # (N, C) of the forecast made at each step, m
    covered: Array  # (N, C) share of that forecast's steps that held the truth within their margin
    margin: Array  # (N, C) that forecast's mean margin, m
    arc: Array  # (N, 1 + C) arc length of each body centre, the ego first, counted on through the laps
    offset: Array  # (N,) the ego's body centre, left of the centre line, m
    timings: Array  # (N, 5) ms, by TIMINGS
    coverage_by_step: Array  # (T,)
    frame_steps: Array  # (F,) the steps whose plan and forecasts are kept
    plans: Array  # (F, T + 1, 3)
    forecast_means: Array  # (F, C, T, 3)
    forecast_margins: Array  # (F, C, T)
    forecast_margins_along: Array  # (F, C, T) semi-axes of the margin's ellipse, along the forecast's yaw
    forecast_margins_across: Array  # (F, C, T)
    gap: Array  # (N, C) least gap between the ego's outline and each car's since the step before, m
    world_contact: Array  # (N, C) 1 if that car has touched another world car since the step before, else 0

    def save(self, path: str | Path) -> None:
        header = {
            "scenario": self.scenario.model_dump(mode="json"),
            "backend": self.backend,
            "names": self.names,
            "status": self.status,
        }
        arrays = {name: value for name, value in vars(self).items() if name not in header}
        write_archive(path, RECORD_KIND, RECORD_VERSION, header, arrays)


def step_shapes(cars: int) -> dict[str, tuple[int, ...]]:
    """The shape of one row of each array that has a row a step."""
    return {
        **dict.fromkeys(("time", "distance", "offset"), ()),
        **dict.fromkeys(("seen_time", "ade", "covered", "margin", "gap", "world_contact"), (cars,)),
        **dict.fromkeys(("cars", "seen"), (cars, 3)),
        "ego": (3,),
        "commands": (2,),
        "arc": (1 + cars,),
        "timings": (len(TIMINGS),),
    }


def frame_shapes(cars: int, horizon: int) -> dict[str, tuple[int, ...]]:
    """The shape of one row of each array that has a row a kept frame."""
    return {
        "plans": (horizon + 1, 3),
        "forecast_means": (cars, horizon, 3),
        **dict.fromkeys(("forecast_margins", *ELLIPSE), (cars, horizon)),
    }


def load_record(path: str | Path) -> EpisodeRecord:
    """Open an episode record, given its file or the folder of its run."""
    path = as_path(path, "that of an episode record or of its folder")
    path = path / RECORD_FILE if path.is_dir() else path
    version, header, arrays = read_archive(path, RECORD_KIND, RECORD_VERSION)
    try:
        if version == 1:
            header["scenario"]["planner"]["guard"] = False  # it ran without one
        scenario = resolve(header["scenario"], str(path))
        names, status = tuple(map(str, header["names"])), list(map(str, header["status"]))
        horizon, frames = scenario.planner.horizon, len(arrays["frame_steps"])
        shapes = {
            **{name: (len(status), *row) for name, row in step_shapes(len(names)).items()},
            **{name: (frames, *row) for name, row in frame_shapes(len(names), horizon).items()},
            "coverage_by_step": (horizon,),
            "frame_steps": (frames,),
        }
        for name, shape in shapes.items():
            if version == 1 and name in SINCE_VERSION_2:
                continue
            if arrays[name].shape != shape or not np.issubdtype(arrays[name].dtype, np.number):
                raise ValueError(f"{name} should be {shape} numbers, not {arrays[name].shape}")
        if version == 1:
            arrays |= _added_in_version_2(scenario, names, arrays)
        return EpisodeRecord(
            scenario, str(header["backend"]), names, status, **{key: arrays[key] for key in shapes}
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise SowlError(
            f"{path}: the record is damaged ({error}); copy it or run the episode again"
        ) from error


def _added_in_version_2(
    scenario: Scenario, names: tuple[str, ...], arrays: dict[str, Any]
) -> dict[str, Array]:
    """Margins were circles, and the outlines follow from the poses at the control steps."""
    poses = np.concatenate([arrays["ego"][:, None], arrays["cars"]], axis=1)
    looks = np.concatenate([np.full((1, *poses.shape[1:]), np.nan), poses])
    measured = proximity(looks, [scenario.vehicle_of(name) for name in (EGO, *names)])
    known = measured | dict.fromkeys(ELLIPSE, arrays["forecast_margins"])
    return {name: known[name] for name in SINCE_VERSION_2}
