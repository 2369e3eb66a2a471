"""A planner of your own, which tries a few lanes at a few speeds and steers for the best.

sowl run --set planner.plugin=examples.own_planner:Lanes
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sowl_lib import Forecast, Plan, Scenario

LANES = (0.0, 0.5, -0.5)  # m left of the centre line
PACES = (1.0, 0.6, 0.3, 0.0)  # shares of the cruise speed
MERGE, LOOK_AHEAD = 1.0, 0.5  # m along the road: to change lanes, and to the point that it steers for


class Lanes:
    def __init__(self, scenario: Scenario) -> None:
        self.track, self.car, self.cruise = scenario.build_track(), scenario.vehicle, scenario.ego.cruise
        self.ahead = scenario.dt * np.arange(scenario.planner.horizon + 1)
        self.reset()

    def reset(self) -> None:
        self.arc: float | None = None
        self.lane = 0.0

    def plan(self, time: float, pose: NDArray, forecasts: Sequence[Forecast]) -> Plan:
        self.arc = arc = self.track.project(pose, near=self.arc)  # `near` holds the branch at a crossing
        x, y, heading = self.track.pose(arc)
        offset = (pose[1] - y) * np.cos(heading) - (pose[0] - x) * np.sin(heading)

        def path(lane: float, metres: NDArray) -> NDArray:
            poses, left = self.track.pose(arc + metres), np.interp(metres, [0, MERGE], [offset, lane])
            poses[:, :2] += left[:, None] * np.column_stack([-np.sin(poses[:, 2]), np.cos(poses[:, 2])])
            return poses

        def cost(lane: float, pace: float) -> float:
            poses, overlap = path(lane, pace * self.cruise * self.ahead[1:]), 0.0
            for forecast in forecasts:
                gaps = np.linalg.norm(poses[:, :2] - forecast.mean[:, :2], axis=1) - 2 * self.car.radius
                overlap += np.maximum(0.1 + np.minimum(forecast.margin, 0.08) - gaps, 0).sum()
            return 10 * overlap + (1 - pace) + 0.2 * abs(lane) + 0.1 * abs(lane - self.lane)

        self.lane, pace = min(product(LANES, PACES), key=lambda choice: cost(*choice))
        dx, dy = path(self.lane, np.array([LOOK_AHEAD]))[0, :2] - pose[:2]
        curvature = 2 * (np.cos(pose[2]) * dy - np.sin(pose[2]) * dx) / (dx**2 + dy**2)
        speed, steering = pace * self.cruise, np.arctan(self.car.wheelbase * curvature)
        return Plan(speed, steering, path(self.lane, speed * self.ahead))
