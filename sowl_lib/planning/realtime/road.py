"""The road and the reference along it, as a few numbers for each stage of a plan."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from sowl_lib.geometry import Array
from sowl_lib.planning import tuning
from sowl_lib.planning.own_car.model import CarModel
from sowl_lib.scenario import Scenario
from sowl_lib.track import Track
from sowl_lib.track.profile import SpeedProfile

RELEARNED = 0.04  # share by which grip or braking must change before the speeds are worked out again


class Station(NamedTuple):
    """The reference near one stage of the plan, taken as an arc of a circle."""

    x: Any
    y: Any
    cos: Any
    sin: Any
    heading: Any
    curvature: Any
    least: Any  # left offset that the middle of the body's front or back may have
    greatest: Any
    speed: Any
    acceleration: Any
    arc: Any  # arc length, counted on through the laps


class Road:
    """Each stage is judged at its own projection on the reference, so that the limits hold round hairpins."""

    def __init__(self, scenario: Scenario, reference: Track) -> None:
        self.track, settings, vehicle = reference, scenario.planner, scenario.vehicle
        self._arcs = reference.spacing * np.arange(len(reference.table))
        x, y, heading, curvature = reference.table.T[:4]
        rows = 2 * round(0.5 * vehicle.length / reference.spacing) + 1
        right, left = minimum_filter1d(reference.table.T[4:], rows, mode="wrap")  # along the whole body
        clearance = settings.clearance if settings.wall_clearance is None else settings.wall_clearance
        inset = 0.5 * vehicle.width + clearance
        overhang = curvature * vehicle.length**2 / 8  # of a straight body's ends, outwards in a bend
        middle = 0.5 * (left - right)
        least = np.minimum(inset - right + np.maximum(overhang, 0.0), middle)
        greatest = np.maximum(left - inset + np.minimum(overhang, 0.0), middle)
        shape = x, y, np.cos(heading), np.sin(heading), heading, curvature, least, greatest
        self._table = np.column_stack([*shape, np.zeros((len(x), 3))])

        line = scenario.build_line()
        given = None if line is None else line.speed(self._arcs)
        self._cornering_share = tuning.CORNERING_SHARE if given is None else 1.0
        self._fastest = scenario.ego.cruise if given is None else np.minimum(given, scenario.ego.cruise)
        self._limits = 0.0, 0.0

    def suit(self, car: CarModel) -> None:
        """Slow the reference for bends, by what is known of the car."""
        limits = car.grip, car.braking
        if all(abs(new - old) <= RELEARNED * old for new, old in zip(limits, self._limits, strict=True)):
            return
        self._limits, share = limits, self._cornering_share
        top = float(np.max(self._fastest))
        along = share * (car.braking + 0.5 * car.drag * top)
        speeds = SpeedProfile(self.track, top, share * car.grip, along).speed(self._arcs)
        speeds = np.minimum(speeds, self._fastest)
        reach = max(round(0.05 * top / self.track.spacing), 1)  # rows; a file's speeds are not smooth
        gain = (np.roll(speeds, -reach) - np.roll(speeds, reach)) / (2 * reach * self.track.spacing)
        self._table[:, -3], self._table[:, -2] = speeds, speeds * gain

    def stations(self, arcs: Array) -> Array:
        """A row of `Station` for each arc length."""
        rows = np.rint(arcs / self.track.spacing)
        stations = self._table.take(rows.astype(np.intp) % len(self._table), axis=0)
        stations[:, -1] = rows * self.track.spacing
        return stations
