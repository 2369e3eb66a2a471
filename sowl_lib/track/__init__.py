"""Closed tracks: geometry, built-in circuits and files."""

from sowl_lib.track.loading import load_track
from sowl_lib.track.spline import Odometer, Track

__all__ = ["Odometer", "Track", "load_track"]
