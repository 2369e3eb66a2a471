"""Where the cars start, and the random streams that one seed gives."""

import math
import zlib

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array, wrap_angle
from sowl_lib.scenario.settings import EGO, Scenario

MIN_SEPARATION = 1.5  # m between random starts
ATTEMPTS = 1000


def random_stream(scenario: Scenario, purpose: str) -> np.random.Generator:
    """An independent generator for each purpose, so that adding a car changes no other car's noise."""
    return np.random.default_rng([scenario.seed, zlib.crc32(purpose.encode())])


def start_poses(scenario: Scenario) -> dict[str, Array]:
    """The pose of every car, the ego first: on the track and along it. Unplaced cars go at random."""
    track, rng = scenario.build_track(), random_stream(scenario, "starts")

    def given(start: tuple[float, float] | None) -> float | None:
        return None if scenario.random_starts or start is None else track.project(start)

    ego = given(scenario.ego.start)
    arcs = {EGO: rng.uniform(0.0, track.length) if ego is None else ego}
    for name, car in scenario.cars.items():
        s = given(car.start) if car.ahead is None else arcs[EGO] + car.ahead
        if s is not None:
            arcs[name] = s
    for name in (name for name in scenario.cars if name not in arcs):
        taken = track.position(list(arcs.values()))
        tries = rng.uniform(0.0, track.length, ATTEMPTS)
        free = np.linalg.norm(track.position(tries)[:, None] - taken, axis=2).min(axis=1) >= MIN_SEPARATION
        if not free.any():
            raise SowlError(
                f"{scenario.name}: no room to start car {name!r} {MIN_SEPARATION} m from the others on a "
                f"{track.length:.1f} m track; use fewer cars, a larger track.scale, or set cars.{name}.ahead"
            )
        arcs[name] = tries[free.argmax()]

    poses = {name: track.pose(arcs[name]) for name in (EGO, *scenario.cars)}
    for name, car in scenario.cars.items():
        pose = poses[name]
        if car.policy == "oncoming":
            pose[2] = wrap_angle(pose[2] + math.pi)
        pose[:2] += car.offset * np.array([-math.sin(pose[2]), math.cos(pose[2])])
    return poses
