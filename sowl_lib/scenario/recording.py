"""A pose log as a car's endless motion."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from sowl_lib.geometry import Array, wrap_angle

LOOP_START, LOOP_END = 0.5, 0.7  # shares of the log: its loop starts before the one and ends after the other
BLEND = 1.5  # s over which the mismatch at the loop's seam fades
LEVER, LEAD = 0.3, 0.3  # m and s: how a mismatch in heading and in velocity count as one in position
GOOD_SEAM, WORST_SEAM = 0.25, 0.8  # m


class Recording:
    """`rows` (N, 4) are time from 0, x, y, yaw. They play up to `end`, and then the last `period` repeats.

    The seam joins two moments at which the car moved alike. With none, `period` is None and the car stays
    at its last pose.
    """

    def __init__(self, rows: ArrayLike) -> None:
        rows = np.array(rows, dtype=float)
        # Each column is contiguous, or np.interp would copy it on every call.
        self._time = rows[:, 0].copy()
        self._poses = np.array([rows[:, 1], rows[:, 2], np.unwrap(rows[:, 3])]).T
        self.end, self._mismatch = float(self._time[-1]), np.zeros(3)
        self.period: float | None = None
        if (seam := self._seam()) is not None:
            first, last = seam
            self.end, self.period = float(self._time[last]), float(self._time[last] - self._time[first])
            self._mismatch = self._poses[last] - self._poses[first]
            self._mismatch[2] = wrap_angle(self._mismatch[2])

    def __deepcopy__(self, memo: object) -> "Recording":
        return self  # never changed, and large

    def poses(self, time: ArrayLike) -> Array:
        """(..., 3) at any times from 0 on."""
        time = np.asarray(time, dtype=float)
        if self.period is None:
            poses = self._logged(time)
        else:
            again, since = time > self.end, (time - self.end) % self.period
            left = np.maximum(1.0 - since / min(BLEND, self.period), 0.0) * again
            poses = self._logged(np.where(again, self.end - self.period + since, time))
            poses += (left * left * (3 - 2 * left))[..., None] * self._mismatch
        poses[..., 2] = wrap_angle(poses[..., 2])
        return poses

    def _logged(self, time: Array) -> Array:
        return np.stack([np.interp(time, self._time, column) for column in self._poses.T], axis=-1)

    def _seam(self) -> tuple[int, int] | None:
        """The rows that start and end the loop: the last good seam, which leaves least out, or the best."""
        time, yaw = self._time, self._poses[:, 2]
        before, after = np.maximum(time - 0.1, time[0]), np.minimum(time + 0.1, time[-1])
        velocity = (self._logged(after) - self._logged(before))[:, :2] / (after - before)[:, None]
        states = np.column_stack(
            [self._poses[:, :2], LEVER * np.cos(yaw), LEVER * np.sin(yaw), LEAD * velocity]
        )
        early, late = (
            np.flatnonzero(time <= LOOP_START * time[-1]),
            np.flatnonzero(time >= LOOP_END * time[-1]),
        )
        mismatch, match = KDTree(states[early]).query(states[late])
        driven = np.hypot(*np.diff(self._poses[early[-1] : late[0] + 1, :2], axis=0).T).sum()
        if mismatch.min() > np.clip(0.2 * driven, GOOD_SEAM, WORST_SEAM):
            return None
        last = np.flatnonzero(mismatch <= max(GOOD_SEAM, mismatch.min()))[-1]
        return int(match[last]), int(late[last])
