"""Check a log's yaw against the direction in which the car travels."""

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import RADIANS
from sowl_lib.geometry import Array


def yaw_in_radians(position: Array, yaw: Array, unit: str | None) -> Array:
    """Check the unit against the direction of travel: size cannot tell, as an unwrapped yaw grows too."""
    in_degrees = unit == "deg"
    as_radians, as_degrees = (abs(_agreement(position, yaw * RADIANS[each])) for each in ("rad", "deg"))
    if in_degrees and as_radians > max(0.8, as_degrees + 0.2):
        raise SowlError("the yaw follows the car's motion in radians, not degrees; leave out --degrees.")
    if not in_degrees and as_degrees > max(0.6, as_radians + 0.2):
        raise SowlError(
            f"the yaw reaches {np.nanmax(np.abs(yaw)):.4g} and looks like degrees; give --degrees."
        )
    return np.radians(yaw) if in_degrees else yaw


def yaw_contradicts_motion(position: Array, yaw: Array) -> bool:
    agreement = _agreement(position, yaw)
    if not agreement or agreement.real >= 0.5:
        return False
    return bool(np.max(np.nanmax(position, axis=0) - np.nanmin(position, axis=0)) > 0.5)


def _agreement(position: Array, yaw: Array) -> complex:
    """Mean of exp(2i (yaw - direction of travel)) by distance, or 0 for a car that stays put.

    Its size is near 1 when the yaw follows the motion. Doubling the angle lets the car reverse.
    """
    seen = np.isfinite(position).all(axis=1) & np.isfinite(yaw) & position.any(axis=1)
    points, yaw = position[seen] @ np.array([1, 1j]), yaw[seen]
    # Chords must be long enough for motion to outweigh noise; the best reach shows itself by agreeing best.
    means = [0j]
    for reach in (1, 4, 16):
        chords = points[2 * reach :] - points[: -2 * reach]
        if len(chords) >= 10:
            lengths = np.minimum(np.abs(chords), np.percentile(np.abs(chords), 95))
            if lengths.max() > 0.02:
                turns = np.exp(2j * (yaw[reach:-reach] - np.angle(chords)))
                means.append(complex(np.average(turns, weights=lengths)))
    return max(means, key=abs)
