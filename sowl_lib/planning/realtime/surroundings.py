"""The road and the other cars, reduced to a few numbers for each step of a plan."""

from collections.abc import Sequence

import numpy as np

from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array
from sowl_lib.planning.realtime.problem import NEAREST, Capsule, Station
from sowl_lib.scenario import Scenario
from sowl_lib.track.profile import SpeedProfile

CORNERING_SHARE = 0.75  # of the grip; the rest is kept for swerving
FAR = 1e3  # m from the ego: where a capsule that stands for no car is put


class Road:
    """The track as the planner needs it: at each step's own projection, so that it holds round hairpins."""

    def __init__(self, scenario: Scenario) -> None:
        self.track = track = scenario.build_track()
        settings, vehicle = scenario.planner, scenario.vehicle
        inset = 0.5 * vehicle.width + settings.clearance  # of the body's centre from an edge
        arcs = track.spacing * np.arange(len(track.table))
        profile = SpeedProfile(
            track, scenario.ego.cruise, CORNERING_SHARE * settings.grip, 0.5 * settings.braking
        )
        x, y, heading, curvature, right, left = track.table.T
        self._table = np.column_stack(
            Station(
                x=x,
                y=y,
                cos=np.cos(heading),
                sin=np.sin(heading),
                heading=heading,
                curvature=curvature,
                steering=np.arctan(vehicle.wheelbase * curvature),
                least=np.minimum(inset - right, 0.0),
                greatest=np.maximum(left - inset, 0.0),
                speed=profile.speed(arcs),
                arc=arcs,
            )
        )

    def stations(self, arcs: Array) -> Array:
        """A row of `Station` for each arc length."""
        rows = np.rint(arcs / self.track.spacing)
        stations = self._table.take(rows.astype(np.intp) % len(self._table), axis=0)
        stations[:, -1] = rows * self.track.spacing
        return stations


class Obstacles:
    """Each forecast as capsules: its circles, drawn out backwards over the last `headway` seconds.

    So the ego also clears where a car would be had it braked, which no forecast can see coming.
    """

    def __init__(self, scenario: Scenario, forecasts: Sequence[Forecast], ego_x: float, delay: int) -> None:
        settings, vehicle = scenario.planner, scenario.vehicle
        self.cars, self._contact = len(forecasts), 2 * vehicle.radius
        self._capsules = np.zeros((settings.horizon, max(self.cars, NEAREST), len(Capsule._fields)))
        self._capsules[:, self.cars :, 0] = ego_x + FAR
        # Views (T, cars), with positions as complex numbers.
        self.heads, self.tails = self._capsules[:, : self.cars, :4].view(complex).transpose(2, 0, 1)
        self.radii = self._capsules[:, : self.cars, 4]
        # The plan starts when the next command takes effect, `delay` steps from now.
        steps = np.arange(delay, settings.horizon + delay)
        known = np.minimum(steps, settings.horizon - 1)
        earlier = np.maximum(known - round(settings.headway / scenario.dt), 0)
        for car, forecast in enumerate(forecasts):
            x, y, yaw = forecast.mean.T
            centres = x + 1j * y + 0.5 * vehicle.wheelbase * np.exp(1j * yaw)
            self.heads[:, car] = heads = centres[known] + (steps - known) * (centres[-1] - centres[-2])
            self.tails[:, car] = centres[earlier] - heads
            self.radii[:, car] = forecast.margin[known] + (self._contact + settings.clearance)

    def capsules(self, path: Array | None) -> Array:
        """(T, NEAREST * 5): those nearest to each step of `path`, which is needed only to choose."""
        capsules = self._capsules
        if path is not None:
            nearest = self._threats(path).argsort(axis=1)[:, -NEAREST:]
            capsules = capsules[np.arange(len(path))[:, None], nearest]
        return capsules.reshape(len(capsules), -1)

    def worst_threat(self, path: Array) -> tuple[int, int]:
        """The step and the car at which a `path` comes deepest into a margin."""
        step, car = divmod(int(self._threats(path).argmax()), self.cars)
        return step, car

    def _threats(self, path: Array) -> Array:
        """(T, cars): the share of each capsule's margin that is given up; negative outside."""
        apart = (path[:, 3] + 1j * path[:, 4])[:, None] - self.heads
        back = (apart * self.tails.conj()).real / (np.abs(self.tails) ** 2 + 1e-12)
        distance = np.abs(apart - np.minimum(np.maximum(back, 0.0), 1.0) * self.tails)
        return (self.radii - distance) / np.maximum(self.radii - self._contact, 0.02)
