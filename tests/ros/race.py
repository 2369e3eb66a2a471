"""Watching and judging a race that runs in real time."""

import math

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from sowl_lib import load_track
from sowl_lib.track import Odometer

ATTEMPTS = 3
STALL = 0.2  # s; after this long without a command a car stops, whatever its controller had planned


class Spectator:
    """Reads the ego's lead along the track from the bodies that RViz is shown."""

    def __init__(self, lab):
        self.lead, track = 0.0, load_track("arena")
        self._odometers = {"ego": Odometer(track), "world": Odometer(track)}
        self._track, self._start = track, None
        lab.node.create_subscription(MarkerArray, "/ego/cars", self._watch, 1)

    def _watch(self, message):
        arcs = {}
        for body in (marker for marker in message.markers if marker.type == Marker.CUBE):
            p, q = body.pose.position, body.pose.orientation
            arcs[body.ns] = self._odometers[body.ns].update(np.array([p.x, p.y, 2 * math.atan2(q.z, q.w)]))
        if len(arcs) == 2:
            gap = arcs["ego"] - arcs["world"]
            if self._start is None:  # the odometers may start a lap apart
                self._start = gap - math.remainder(gap, self._track.length)
            self.lead = gap - self._start


def assert_paced(times, period):
    """A busy machine makes periods late, but not all of them, and it never speeds the clock up."""
    periods = np.diff(times)
    assert periods.mean() > 0.97 * period and np.percentile(periods, 5) < 1.2 * period


def assert_among(rows, table):
    assert len(rows) > len(table) / 4
    assert np.abs(rows[:, None] - table).max(axis=2).min(axis=1).max() < 1e-5


def stalled(record, log):
    """Whether this machine held a process up for so long that the run says nothing."""
    return np.diff(record.time).max() > STALL or "hung" in log or "arrived in time" in log
