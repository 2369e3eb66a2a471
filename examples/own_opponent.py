"""Race the ego against a policy of your own: python examples/own_opponent.py"""

import math
from collections.abc import Mapping

from numpy.typing import NDArray

from sowl_lib import Command, load_scenario, load_track, run_episode, summarize


class Weaver:
    """Chases a point that swings from side to side of the centre line. A policy needs only `step`."""

    def __init__(self, track_name: str, wheelbase: float) -> None:
        self.track, self.wheelbase = load_track(track_name), wheelbase
        self.arc: float | None = None

    def step(
        self,
        time: float,
        pose: NDArray,
        others: Mapping[str, NDArray],
        stamps: Mapping[str, float] | None = None,
    ) -> Command:
        self.arc = self.track.project(pose, near=self.arc)  # `near` holds the branch at the crossing
        x, y, heading = self.track.pose(self.arc + 0.6)
        left = 0.2 * math.sin(2 * math.pi * 6 * self.arc / self.track.length)
        dx, dy = x - left * math.sin(heading) - pose[0], y + left * math.cos(heading) - pose[1]
        curvature = 2 * (math.cos(pose[2]) * dy - math.sin(pose[2]) * dx) / (dx**2 + dy**2)
        return Command(speed=1.0, steering=math.atan(self.wheelbase * curvature))


if __name__ == "__main__":
    scenario = load_scenario("lemniscate", overrides={"steps": 600, "cars.world.ahead": 4.0})
    weaver = Weaver("lemniscate", scenario.vehicle.wheelbase)
    result = summarize(run_episode(scenario, opponents={"world": weaver}))
    print(f"success {result['success']}, overtakes {result['overtakes']}, ADE {result['ade']:.3f} m")
