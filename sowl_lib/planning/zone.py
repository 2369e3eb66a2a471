"""What the guard asks of the default planner, so that the way out stays open."""

from typing import Any, NamedTuple


class Zone(NamedTuple):
    """A stretch of road that the ego must be able to stop before, unless it is beside or past it.

    Lengths are along the ego's reference and to its left, for the centre of the ego's body.
    """

    start: Any
    end: Any
    right: Any
    left: Any
    creep: Any  # m/s at which the ego may go through all the same
    lane: Any  # offset at which the ego should wait for its chance to pass


OPEN = Zone(0.0, 0.0, 0.0, 0.0, 1e3, 0.0)
