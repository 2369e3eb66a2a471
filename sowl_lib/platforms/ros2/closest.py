"""How close the cars of a rehearsal came, over all pairs. No ROS in here."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

from sowl_lib.geometry import Array, body_centre
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.vehicles.outline import gap


class Closest:
    def __init__(self, scenario: Scenario) -> None:
        self._bodies = {name: scenario.vehicle_of(name) for name in (EGO, *scenario.cars)}
        self._min_distance = self._min_gap = math.inf  # of the ego: between centres, and between outlines
        self._circles_met = self._world_contact = False

    def watch(self, poses: Mapping[str, Array]) -> None:
        centres = {name: body_centre(poses[name], body.wheelbase) for name, body in self._bodies.items()}
        for (one, body), (two, other) in combinations(self._bodies.items(), 2):  # the ego comes first
            distance = math.dist(centres[one], centres[two])
            least = (
                distance - (math.hypot(body.length, body.width) + math.hypot(other.length, other.width)) / 2
            )
            if one == EGO:
                self._min_distance = min(self._min_distance, distance)
                self._circles_met |= distance < body.radius + other.radius
                if least < self._min_gap:
                    self._min_gap = min(self._min_gap, float(gap(poses[one], body, poses[two], other)))
            elif least <= 0:
                self._world_contact |= bool(gap(poses[one], body, poses[two], other) <= 0)

    def summary(self) -> dict[str, Any]:
        """With the keys of a record's summary. But any contact at all is no success."""
        contact = self._min_gap <= 0
        return {
            "success": not (self._circles_met or contact or self._world_contact),
            "min_distance": self._min_distance,
            "min_gap": self._min_gap,
            "contact": contact,
            "world_contact": self._world_contact,
        }
