"""Check a log's yaw against the direction in which the car travels."""

import math
from dataclasses import dataclass

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.columns import RADIANS
from sowl_lib.geometry import Array, wrap_angle

SMALLEST_OFFSET = math.radians(2.5)  # a smaller one is within what tyres slip
SHORTEST_DRIVE = 0.5  # m across; less tells nothing of the yaw
STEADY_AGREEMENT = 0.5
LONGEST_LEVER = 0.25  # m that a tracked point may lie ahead of the rear axle


@dataclass(frozen=True)
class _Chords:
    """Short stretches of the drive."""

    slip: Array  # rad, from the yaw to the direction of travel
    length: Array  # m
    turn: Array  # rad, the yaw's change

    @property
    def agreement(self) -> complex:
        """Near 1 in size when the yaw keeps one angle to the travel. Doubling it lets the car reverse."""
        return complex(np.average(np.exp(2j * self.slip), weights=self.length))


def yaw_in_radians(position: Array, yaw: Array, unit: str | None, is_option: bool = False) -> Array:
    """Check the unit against the direction of travel: size cannot tell, as an unwrapped yaw grows too."""
    in_degrees = unit == "deg"
    as_radians, as_degrees = (_agreement(position, yaw * RADIANS[each]) for each in ("rad", "deg"))
    if in_degrees and as_radians > max(0.8, as_degrees + 0.2):
        remedy = "leave out --degrees" if is_option else "correct the unit in the header"
        raise SowlError(f"the yaw follows the car's motion in radians, not degrees; {remedy}.")
    if not in_degrees and as_degrees > max(0.6, as_radians + 0.2):
        raise SowlError(
            f"the yaw reaches {np.nanmax(np.abs(yaw)):.4g} and looks like degrees; give --degrees."
        )
    return np.radians(yaw) if in_degrees else yaw


def yaw_contradicts_motion(position: Array, yaw: Array) -> bool:
    """Whether no constant offset would make the yaw follow the travel."""
    agreement = _agreement(position, yaw)
    if not agreement or not _goes_somewhere(position):
        return False
    return agreement < max(STEADY_AGREEMENT, _agreement(position, -yaw) - 0.05)


def aligned_yaw(position: Array, yaw: Array, offset: float | str | None, notes: list[str]) -> Array:
    """The yaw plus `offset` (degrees, or "auto" for the measured one). An offset that remains is noted."""
    contradicts = yaw_contradicts_motion(position, yaw)
    chords = None if contradicts or not _goes_somewhere(position) else _best_chords(position, yaw)
    measured, circling = _measured_offset(chords) if chords else (None, 0.0)
    if isinstance(offset, str):
        if measured is None:
            cause = "the yaw keeps no steady angle to the travel" if contradicts else "the car hardly moves"
            raise SowlError(f"the yaw's offset cannot be measured, as {cause}; leave out --yaw-offset auto.")
        notes.append(
            f"Added {_degrees(measured, 1):g}° to the yaw, as measured from the direction of travel."
        )
        return yaw + measured
    added = math.radians(offset or 0.0)
    if contradicts:
        notes.append(
            "The yaw does not follow the direction of travel. Unless the car slides, check that "
            "it is measured anticlockwise from +x."
        )
    elif measured is not None and abs(left := wrap_angle(measured - added)) > SMALLEST_OFFSET:
        excuse = f"the car {'drove backwards' if abs(left) > math.radians(135) else 'slides sideways'}"
        if circling and 0 < left / circling < LONGEST_LEVER and abs(left) < math.pi / 4:
            excuse = (
                f"the tracked point is about {left / circling:.2f} m ahead of the rear axle, which gives the "
                "same on a drive that only circles"
            )
        notes.append(
            f"The yaw is {'still ' if added else ''}{abs(_degrees(left)):g}° off the direction of travel. "
            f"Unless {excuse}, correct it with --yaw-offset {_degrees(measured):g} or --yaw-offset auto."
        )
    return yaw + added


def _degrees(angle: float, digits: int = 0) -> float:
    """Rounded, in (-180, 180]."""
    return round(180 - (180 - round(math.degrees(angle), digits)) % 360, digits)


def _measured_offset(chords: _Chords) -> tuple[float, float]:
    """The angle to add to the yaw so that, on a straight, the car points where it mostly goes.

    The second value is the mean curvature (1/m) of a drive that never comes near a straight, and else 0.
    """
    offset = float(np.angle(chords.agreement)) / 2
    if np.average(np.cos(chords.slip - offset), weights=chords.length) < 0:
        offset += math.pi
    # A tracked point ahead of the rear axle slips in proportion to the curvature, which is no offset.
    slip = wrap_angle(chords.slip - offset)
    forward = (np.abs(slip) < math.pi / 4) & (chords.length > 0.3 * chords.length.max())
    if forward.sum() < 10:
        return float(wrap_angle(offset)), 0.0
    slip, weights = slip[forward], chords.length[forward]
    curvature = chords.turn[forward] / weights
    mean = float(np.average(curvature, weights=weights))
    offset += float(np.average(slip, weights=weights))
    # The tyres slip too, so a fit would mislead if it had to reach far beyond the bends that were driven.
    if np.percentile(curvature * mean, 5) >= 0.3 * mean**2:
        return float(wrap_angle(offset)), mean
    (variance, covariance), _ = np.cov(curvature, slip, aweights=weights)
    return float(wrap_angle(offset - mean * covariance / (variance + 1e-9))), 0.0


def _goes_somewhere(position: Array) -> bool:
    return bool(np.max(np.nanmax(position, axis=0) - np.nanmin(position, axis=0)) > SHORTEST_DRIVE)


def _agreement(position: Array, yaw: Array) -> float:
    """0 for a car that stays put."""
    chords = _best_chords(position, yaw)
    return abs(chords.agreement) if chords else 0.0


def _best_chords(position: Array, yaw: Array) -> _Chords | None:
    seen = np.isfinite(position).all(axis=1) & np.isfinite(yaw) & position.any(axis=1)
    points, yaw = position[seen] @ np.array([1, 1j]), yaw[seen]
    # Chords must be long enough for motion to outweigh noise; the best reach shows itself by agreeing best.
    options = []
    for reach in (1, 4, 16, 64):
        chords = points[2 * reach :] - points[: -2 * reach]
        if len(chords) >= 10:
            lengths = np.minimum(np.abs(chords), np.percentile(np.abs(chords), 95))
            if lengths.max() > 0.02:
                turns = wrap_angle(yaw[2 * reach :] - yaw[: -2 * reach])
                options.append(_Chords(np.angle(chords) - yaw[reach:-reach], lengths, turns))
    return max(options, key=lambda option: abs(option.agreement), default=None)
