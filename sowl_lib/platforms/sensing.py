"""What a simulated car is told of the true poses."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from sowl_lib.drivers.interface import Observation
from sowl_lib.geometry import Array, wrap_angle
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import random_stream


class Sensor:
    """The ego gets noisy, late and lossy poses. A world car gets exact ones."""

    def __init__(self, scenario: Scenario, car: str) -> None:
        self._car, self._settings = car, scenario.sensing
        self._streams = {name: random_stream(scenario, f"sensing {name}") for name in (EGO, *scenario.cars)}
        self._under_way: deque[tuple[float, dict[str, Array]]] = deque()

    def observe(self, time: float, true_poses: Mapping[str, Array]) -> Observation:
        others = {name: pose for name, pose in true_poses.items() if name != self._car}
        if self._car != EGO:
            return Observation(time, true_poses[self._car], others, dict.fromkeys(others, time))
        settings = self._settings
        captured = {name: self._noisy(name, pose, settings.noise) for name, pose in others.items()}
        kept = {
            name: pose for name, pose in captured.items() if self._streams[name].random() >= settings.dropout
        }
        self._under_way.append((time, kept))
        stamp = time
        arrived: dict[str, Array] = {}
        while self._under_way and self._under_way[0][0] + settings.delay <= time + 1e-9:
            stamp, arrived = self._under_way.popleft()
        own = self._noisy(EGO, true_poses[EGO], settings.ego_noise)
        return Observation(time, own, arrived, dict.fromkeys(arrived, stamp))

    def _noisy(self, name: str, pose: Array, deviation: float) -> Array:
        noisy = np.asarray(pose) + deviation * self._streams[name].standard_normal(3)
        noisy[2] = wrap_angle(noisy[2])
        return noisy
