"""The paper's two circuits, as points (N, 4): x, y, right width, left width."""

from collections.abc import Callable

import numpy as np

from sowl_lib.geometry import Array

MOBIL_SCALE = 2.5 / 0.9  # from the 1:43 original; puts the paper's start points on the top straight
MOBIL_RADIUS = 0.3
# Each bend in degrees, left positive, with the straight that follows it.
MOBIL_BENDS = ((-180, 0.6), (180, 0.6), (-180, 1.2), (-90, 0.6), (180, 0.6), (-180, 1.2), (-90, 2.4))


def lemniscate(a: float = 5.0, half_width: float = 0.8) -> Array:
    angle = np.linspace(0.0, 2 * np.pi, 400, endpoint=False)
    x = a * np.cos(angle) / (1 + np.sin(angle) ** 2)
    return np.column_stack([x, x * np.sin(angle), np.full((len(x), 2), half_width)])


def ethz_mobil() -> Array:
    pieces = []
    place, direction = 1.2 + 0.9j, 1.0 + 0.0j
    for degrees, straight in MOBIL_BENDS:
        centre = place + np.sign(degrees) * MOBIL_RADIUS * 1j * direction
        turns = np.exp(1j * np.linspace(0.0, np.radians(degrees), abs(degrees) // 6 + 1))
        bend = centre + (place - centre) * turns
        direction *= turns[-1]
        line = bend[-1] + direction * np.linspace(0.0, straight, round(straight / 0.03) + 1)
        pieces += [bend[:-1], line[:-1]]
        place = line[-1]
    path = np.concatenate(pieces)
    return MOBIL_SCALE * np.column_stack([path.real, path.imag, np.full((len(path), 2), 0.23)])


BUILTIN_TRACKS: dict[str, Callable[[], Array]] = {
    "arena": lambda: lemniscate(a=3.0),
    "ethz_mobil": ethz_mobil,
    "lemniscate": lemniscate,
}
