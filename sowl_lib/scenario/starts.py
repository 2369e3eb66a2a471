"""Where the cars start, and the random streams that one seed gives."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array, wrap_angle
from sowl_lib.scenario.settings import EGO, Scenario
from sowl_lib.track import Track
from sowl_lib.track.facts import crossings

MIN_SEPARATION = 1.5  # m between random starts
ATTEMPTS = 1000
RUN_UP = 2.0  # m that an ego with a random start drives before it can set off a `pull_out` at a crossing
SETBACK = 4.0  # of its radii, from the ego's path to the middle of a waiting car
ROADSIDE_ANGLE = math.pi / 4  # at which a car at the roadside points into the road


class Wait(NamedTuple):
    """Where a `pull_out` car stands, and the road's arc length at which it will enter the ego's path."""

    pose: Array
    entry: float


def random_stream(scenario: Scenario, purpose: str) -> np.random.Generator:
    """An independent generator for each purpose, so that adding a car changes no other car's noise."""
    return np.random.default_rng([scenario.seed, zlib.crc32(purpose.encode())])


def path_of(scenario: Scenario, name: str) -> Track:
    """The line that the car with this name drives along: the race line or the centre line."""
    line = scenario.build_line()
    races = line is not None and (name == EGO or scenario.cars[name].line == "race")
    return line.track if line is not None and races else scenario.build_track()


def log_start(scenario: Scenario, name: str) -> float:
    """The time in its log at which a `recorded` car starts, s."""
    if not scenario.random_starts:
        return 0.0
    return round(random_stream(scenario, f"log {name}").uniform(0.0, scenario.build_recording(name).end), 2)


def start_poses(scenario: Scenario) -> dict[str, Array]:
    """The pose of every car, the ego first: on its line and along it. Unplaced cars go at random."""
    arcs, fixed = _places(scenario)
    poses = {name: fixed[name] if name in fixed else _on_path(scenario, name, arcs[name]) for name in arcs}
    return {name: poses[name] for name in (EGO, *scenario.cars)}


def wait_of(scenario: Scenario, name: str) -> Wait:
    arcs, _ = _places(scenario)
    return _wait(scenario, name, arcs[EGO], arcs[name])


def _places(scenario: Scenario) -> tuple[dict[str, float], dict[str, Array]]:
    """Every car's arc length on the road, and the poses of those that do not start on their line."""
    track, rng, cars = scenario.build_track(), random_stream(scenario, "starts"), scenario.cars

    def given(start: tuple[float, float] | None) -> float | None:
        return None if scenario.random_starts or start is None else track.project(start)

    def at_random(name: str, taken: Array) -> float:
        tries = rng.uniform(0.0, track.length, ATTEMPTS)
        free = np.linalg.norm(track.position(tries)[:, None] - taken, axis=2).min(axis=1) >= MIN_SEPARATION
        if not free.any():
            raise SowlError(
                f"{scenario.name}: no room to start car {name!r} {MIN_SEPARATION} m from the others on a "
                f"{track.length:.1f} m track; use fewer cars, a larger track.scale, or set cars.{name}.ahead"
            )
        return float(tries[free.argmax()])

    fixed = {
        name: scenario.build_recording(name).poses(log_start(scenario, name))
        for name, car in cars.items()
        if car.policy == "recorded"
    }
    arcs = {name: track.project(pose) for name, pose in fixed.items()}
    waiting = [name for name, car in cars.items() if car.policy == "pull_out"]
    ego = given(scenario.ego.start)
    if ego is None and fixed:  # a log says where its car starts, so the ego is placed by that car
        first, ahead = next((name, cars[name].ahead) for name in fixed)
        ego = at_random(EGO, track.position(list(arcs.values()))) if ahead is None else arcs[first] - ahead
    elif ego is None:
        ego = rng.uniform(0.0, track.length)
        if waiting and (crossing := _next_crossing(track, ego)):
            room = max(np.max(cars[name].trigger) for name in waiting) + RUN_UP
            ego -= max(room - (crossing[0] - ego) % track.length, 0.0)
    arcs[EGO] = ego
    for name, car in cars.items():
        s = given(car.start) if car.ahead is None else ego + car.ahead
        if name in waiting and (crossing := _next_crossing(track, ego)):
            s = crossing[1]
        if s is not None:
            arcs.setdefault(name, s)
    for name in (name for name in cars if name not in arcs):
        arcs[name] = at_random(name, track.position(list(arcs.values())))
    return arcs, fixed | {name: _wait(scenario, name, ego, arcs[name]).pose for name in waiting}


def _on_path(scenario: Scenario, name: str, road_s: float) -> Array:
    path, line = path_of(scenario, name), scenario.build_line()
    s = float(line.beside(road_s)) if line is not None and path is line.track else road_s
    pose, offset = path.pose(s), 0.0
    if name != EGO:
        offset = scenario.cars[name].offset
        if scenario.cars[name].policy == "oncoming":
            pose[2] = wrap_angle(pose[2] + math.pi)
    elif line is not None:  # a race line may be nearer to an edge than this car can stand
        right, left = (float(side) - scenario.vehicle.width for side in path.widths(s))
        offset = min(max(0.0, -right), left) if left + right > 0 else 0.5 * (left - right)
    return _moved_left(pose, offset)


def _moved_left(pose: Array, offset: float) -> Array:
    return pose + offset * np.array([-math.sin(pose[2]), math.cos(pose[2]), 0.0])


def _next_crossing(track: Track, s: float) -> tuple[float, float] | None:
    """The arc length of the first crossing after `s`, and that of the branch which is crossed there."""
    passes = [order for first, second in crossings(track) for order in ((first, second), (second, first))]
    return min(passes, key=lambda arcs: (arcs[0] - s) % track.length, default=None)


def _wait(scenario: Scenario, name: str, ego_s: float, s: float) -> Wait:
    """Short of the ego's next crossing, on the other branch; on a track with none, at the roadside at `s`."""
    road, car, vehicle = scenario.build_track(), scenario.cars[name], scenario.vehicle_of(name)
    setback, half = car.setback or SETBACK * vehicle.radius, 0.5 * vehicle.wheelbase
    if crossing := _next_crossing(road, ego_s):
        slant = max(abs(math.sin(float(road.heading(crossing[0]) - road.heading(s)))), 0.3)
        return Wait(_on_path(scenario, name, s - setback / slant - half), crossing[0])
    path, pose = path_of(scenario, EGO), _on_path(scenario, EGO, s)
    right, left = (float(side) for side in path.widths(path.project(pose)))
    side = math.copysign(1.0, car.offset or left - right - 0.01)
    if car.setback is None:  # on the road if there is room, and in any case clear of the ego
        clear = 1.25 * (vehicle.radius + scenario.vehicle.radius)
        setback = min(setback, max((left if side > 0 else right) - vehicle.radius, clear))
    x, y, heading = _moved_left(pose, side * setback)
    yaw = wrap_angle(heading - side * ROADSIDE_ANGLE)
    return Wait(np.array([x - half * math.cos(yaw), y - half * math.sin(yaw), yaw]), s + setback)
