"""Rigid transforms, and the tree of them that TF carries. A quaternion is (x, y, z, w). No ROS in here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

Transform = tuple[Sequence[float], Sequence[float]]  # a position and a quaternion
IDENTITY: Transform = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)
LINK_TIMEOUT = 1.0  # s; a localiser corrects odometry less often than poses come, but it must be alive


def from_y_up(parts: Sequence[float]) -> tuple[float, ...]:
    """A position or a quaternion whose world and body have y up, with z up. Both keep their x axis."""
    return parts[0], -parts[2], parts[1], *parts[3:]


def to_y_up(parts: Sequence[float]) -> tuple[float, ...]:
    return parts[0], parts[2], -parts[1], *parts[3:]


def multiply(a: Sequence[float], b: Sequence[float]) -> tuple[float, ...]:
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def rotate(quaternion: Sequence[float], vector: Sequence[float]) -> tuple[float, ...]:
    x, y, z, w = quaternion
    return multiply(multiply(quaternion, (*vector, 0.0)), (-x, -y, -z, w))[:3]


def compose(outer: Transform, inner: Transform) -> Transform:
    moved = rotate(outer[1], inner[0])
    return [a + b for a, b in zip(outer[0], moved, strict=True)], multiply(outer[1], inner[1])


def invert(transform: Transform) -> Transform:
    position, (x, y, z, w) = transform
    back = -x, -y, -z, w
    return [-part for part in rotate(back, position)], back


@dataclass(frozen=True)
class Link:
    parent: str
    transform: Transform
    arrival: float  # infinite for a static link, which never grows old


class FrameTree:
    """The newest transform of each frame in its parent."""

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}

    def set(self, parent: str, child: str, transform: Transform, arrival: float = math.inf) -> None:
        self._links[_plain(child)] = Link(_plain(parent), transform, arrival)

    def moves(self, child: str, frame: str) -> bool:
        """Whether `child` is the nearest frame at or above `frame` that is not static."""
        moving = (name for name in self._ancestry(frame)[:-1] if self._links[name].arrival < math.inf)
        return next(moving, None) == _plain(child)

    def look_up(self, frame: str, fixed: str, now: float) -> Transform:
        """The pose of `frame` in `fixed`. Raises LookupError with the reason if there is none."""
        up, down = self._ancestry(frame), self._ancestry(fixed)
        common = next((name for name in up if name in down), None)
        if common is None:
            raise LookupError(f"TF has {frame} under {up[-1]}, with no way to {fixed}; set frame_id")
        inside, outside = (self._chain(names[: names.index(common)], now) for names in (up, down))
        return compose(invert(outside), inside)

    def _ancestry(self, frame: str) -> list[str]:
        names = [_plain(frame)]
        while (link := self._links.get(names[-1])) and link.parent not in names:
            names.append(link.parent)
        return names

    def _chain(self, names: Sequence[str], now: float) -> Transform:
        result = IDENTITY
        for name in names:
            link = self._links[name]
            if now - link.arrival > LINK_TIMEOUT:
                raise LookupError(f"TF from {link.parent} to {name} has stopped")
            result = compose(link.transform, result)
        return result


def _plain(frame: str) -> str:
    return frame.removeprefix("/")  # as ROS 1 wrote frames, and as tf2 still accepts them
