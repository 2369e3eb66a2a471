"""One moment of an episode as plain shapes, so that the animation and the snapshots show the same thing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.geometry import Array, body_centre
from sowl_lib.report.style import EGO_COLOUR, INK, car_colour
from sowl_lib.scenario import EGO
from sowl_lib.scenario.sections import VehicleSettings
from sowl_lib.vehicles.outline import corners

CIRCLES = 6  # along one forecast; one a step would hide everything else
CIRCLE_OPACITY = 0.09
TRAIL_STEPS = 24
MEETING_RADII = 12  # cars further apart than this are not meeting; they may be on other stretches of road
_ANGLES = np.linspace(0.0, 2 * np.pi, 49)
UNIT_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# Shapes in units of half a length and half a width, nose to the right.
WINDSCREEN = np.array([[0.0, -0.5], [0.45, -0.35], [0.45, 0.35], [0.0, 0.5]])
SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


class Shape(NamedTuple):
    points: Array  # (K, 2) m
    colour: str
    opacity: float = 1.0
    line_width: float = 0.0  # in pixels or points; 0 makes a filled polygon


def scene(record: EpisodeRecord, step: int) -> list[Shape]:
    """From back to front: trails, forecasts with their margins, the ego's plan, the cars."""
    vehicles = [record.scenario.vehicle_of(name) for name in (*record.names, EGO)]
    recent = slice(max(step - TRAIL_STEPS, 0), step + 1)
    paths = [*record.cars[recent].swapaxes(0, 1), record.ego[recent]]
    cars = list(zip(paths, [*map(car_colour, range(len(record.names))), EGO_COLOUR], vehicles, strict=True))
    shapes = [
        Shape(body_centre(path, vehicle.wheelbase), colour, 0.25, 1.5) for path, colour, vehicle in cars
    ]
    shapes += _intentions(record, step)
    for path, colour, vehicle in cars:
        shapes += _car(path[-1], vehicle, colour)
    return [shape for shape in shapes if len(shape.points) > 1 and np.isfinite(shape.points).all()]


def nearest_gap(record: EpisodeRecord) -> Array:
    """(N,) m between the ego's body and the nearest other."""
    return np.fmin.reduce(record.gap, axis=1)


def encounters(record: EpisodeRecord, count: int, apart: int) -> list[int]:
    """Up to `count` steps, over `apart` steps apart, at which the ego was nearest a car; closest first."""
    gap = nearest_gap(record)
    distance = np.where(gap < MEETING_RADII * record.scenario.vehicle.radius, gap, np.inf)
    distance[distance > minimum_filter1d(distance, apart + 1)] = np.inf  # only dips, not their slopes
    steps: list[int] = []
    while len(steps) < count and np.isfinite(distance).any():
        steps.append(int(distance.argmin()))
        distance[max(steps[-1] - apart, 0) : steps[-1] + apart + 1] = np.inf
    return steps


def _intentions(record: EpisodeRecord, step: int) -> Iterator[Shape]:
    """A long record keeps only some steps' plans: show what is left of the latest."""
    frame = int(np.searchsorted(record.frame_steps, step, side="right")) - 1
    if frame < 0:
        return
    scenario, age = record.scenario, step - int(record.frame_steps[frame])
    drawn = slice(None, None, -max(scenario.planner.horizon // CIRCLES, 1))
    for car, name in enumerate(record.names):
        vehicle, left = scenario.vehicle_of(name), np.s_[frame, car, age:]
        poses = record.forecast_means[left]
        centres = body_centre(poses, vehicle.wheelbase)
        margins = np.column_stack([record.forecast_margins_along[left], record.forecast_margins_across[left]])
        for centre, yaw, margin in zip(centres[drawn], poses[drawn, 2], margins[drawn], strict=True):
            ellipse = centre + ((vehicle.radius + margin) * UNIT_CIRCLE) @ _rotation(yaw)
            yield Shape(ellipse, car_colour(car), CIRCLE_OPACITY)
            yield Shape(ellipse, car_colour(car), 0.4, 0.8)
        yield Shape(centres, car_colour(car), 1.0, 2.0)
    yield Shape(body_centre(record.plans[frame, age:], scenario.vehicle.wheelbase), EGO_COLOUR, 1.0, 2.5)


def _rotation(yaw: float) -> Array:
    """Turns row vectors."""
    return np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])


def _car(pose: Array, vehicle: VehicleSettings, colour: str) -> Iterator[Shape]:
    if not np.isfinite(pose).all():
        return
    centre, rotation = body_centre(pose, vehicle.wheelbase), _rotation(pose[2])
    tyre = SQUARE * [vehicle.wheel_radius, vehicle.wheel_radius / 2]
    half_size = np.array([vehicle.length, vehicle.width]) / 2
    yield Shape(corners(pose, vehicle), colour)  # the very outline that the referee judges
    for hub in SQUARE * [vehicle.wheelbase / 2, vehicle.track_width / 2]:
        yield Shape(centre + np.clip(hub + tyre, -half_size, half_size) @ rotation, INK)
    yield Shape(centre + (WINDSCREEN * half_size) @ rotation, "#ffffff", 0.8)
