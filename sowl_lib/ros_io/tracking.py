"""From raw motion capture to the last pose of a car that can be believed. A live topic proves nothing."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from sowl_lib.geometry import wrap_angle
from sowl_lib.ros_io.frames import from_y_up, rotate, to_y_up
from sowl_lib.ros_io.parameters import Parameters

Pose = tuple[float, float, float]

# A step is a jump when it exceeds slack + rate * time. The rates are twice what the car can do.
POSITION_SLACK, TOP_SPEED = 0.15, 5.0  # m, m/s
YAW_SLACK, TOP_YAW_RATE = 0.5, 15.0  # rad, rad/s
ROLLING = 0.3  # m/s; from this speed a car cannot stand exactly still one sample later
UPRIGHT = math.cos(math.radians(45))  # a body that leans further is not on a driving car
RESTART = 1.0  # s of silence, after which the source may have restarted and the car may stand


def marker_pose(axle: Sequence[float], offset: Sequence[float]) -> Pose:
    """Where the tracked body is, if it sits at `offset` (x, y, yaw) in the frame of the rear axle."""
    cos, sin = math.cos(axle[2]), math.sin(axle[2])
    return (
        axle[0] + cos * offset[0] - sin * offset[1],
        axle[1] + sin * offset[0] + cos * offset[1],
        axle[2] + offset[2],
    )


def axle_pose(marker: Pose, offset: Sequence[float]) -> Pose:
    """The inverse of `marker_pose`."""
    yaw = wrap_angle(marker[2] - offset[2])
    return marker_pose((marker[0], marker[1], yaw), (-offset[0], -offset[1], 0.0))


def dead_reckon(pose: Sequence[float], distance: float, curvature: float) -> Pose:
    """Where a car is after a short `distance` (m) on an arc (1/m, left positive)."""
    turn = distance * curvature
    ahead = distance * math.cos(turn / 2), distance * math.sin(turn / 2), turn
    x, y, yaw = marker_pose(pose, ahead)
    return x, y, wrap_angle(yaw)


class PoseTracker:
    """One car's last valid `pose`, the local `time` of its capture, and the `problem` with newer ones."""

    def __init__(self, parameters: Parameters, car: str, reach: float = 100.0) -> None:
        """A position more than `reach` metres from the origin is taken for a wrong unit."""
        self.pose: Pose | None = None
        self.time = -math.inf
        self.problem = "none has arrived"
        self.relocations = 0  # jumps that lasted, and so were accepted in the end
        self.on_pose: Callable[[], None] = lambda: None  # called after each valid pose
        self.age = self.height = math.nan  # s on arrival and m, of the last sample, valid or not
        self._given, self._offset, self._reach = parameters, parameters.marker_offset(car), reach
        self._jumped_to: Pose | None = None
        self._rolling: deque[bool] = deque(maxlen=2)  # two steps, since the last may end in the freeze
        self._arrivals: deque[float] = deque(maxlen=100)

    def is_fresh(self, now: float) -> bool:
        return now - self.time <= self._given.pose_timeout

    def rate(self, now: float) -> float:
        """Samples a second, valid or not."""
        recent = [arrival for arrival in self._arrivals if now - arrival < RESTART]
        return (len(recent) - 1) / (now - recent[0]) if len(recent) > 1 and now > recent[0] else 0.0

    def update(
        self, position: Sequence[float], quaternion: Sequence[float], time: float, arrival: float
    ) -> None:
        """Take one sample: (x, y, z), (x, y, z, w), and its capture and arrival on our clock, s."""
        if self._arrivals and arrival - self._arrivals[-1] > RESTART:
            self._rolling.clear()
        self._arrivals.append(arrival)
        position = [self._given.pose_scale * part for part in position]
        if self._given.up_axis == "y":
            position, quaternion = from_y_up(position), from_y_up(quaternion)
        self.age, self.height = arrival - time, position[2]
        if (
            problem := self._malformed(position, quaternion)
            or self._aloft(position, quaternion)
            or self._late()
        ):
            self.problem = problem
            return
        x, y, z, w = quaternion
        yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        pose = axle_pose((position[0], position[1], yaw), self._offset)
        if self.pose is not None:
            if problem := self._implausible(self.pose, pose, time):
                # Near the x axis, a pose with the wrong axis up passes for one on the floor.
                self.problem = problem + self._wrong_axis(position, quaternion)
                return
            if self._jumped_to is None and time - self.time < RESTART:  # else it says nothing of the speed
                self._rolling.append(math.dist(pose[:2], self.pose[:2]) > ROLLING * (time - self.time))
        self.pose, self.time, self.problem, self._jumped_to = pose, time, "none has arrived in time", None
        self.on_pose()

    def _malformed(self, position: Sequence[float], quaternion: Sequence[float]) -> str | None:
        if not all(map(math.isfinite, (*position, *quaternion))):
            return "it is not finite"
        if not any(quaternion) or not (any(position) or any(quaternion[:3])):
            return "it is all zeros, as when the markers are hidden"
        if abs(math.hypot(*quaternion) - 1) > 0.1:
            return "its quaternion is not of unit length"
        distance = math.hypot(*position)
        if distance > self._reach:
            return f"it is {distance:.0f} m from the origin; for millimetres set pose_scale to 0.001"
        return None

    def _aloft(self, position: Sequence[float], quaternion: Sequence[float]) -> str | None:
        """Whether the body is off the floor or not upright, and what may be behind that."""
        limit = self._given.max_height
        level = _level(quaternion)
        if not limit or (abs(position[2]) <= limit and level >= UPRIGHT):
            return None
        tilt = math.degrees(math.acos(max(-1.0, min(level, 1.0))))
        problem = f"it is {position[2]:.2f} m above the floor and tilted by {tilt:.0f} degrees"
        remedy = "; put the car down, or define its body upright and the origin on the floor"
        return problem + (self._wrong_axis(position, quaternion) or remedy)

    def _wrong_axis(self, position: Sequence[float], quaternion: Sequence[float]) -> str:
        """The end of a message, if the body would be lower or more upright with the other axis up."""
        limit = self._given.max_height
        other, turn = ("y", from_y_up) if self._given.up_axis == "z" else ("z", to_y_up)
        level = _level(turn(quaternion))
        better = abs(position[2]) > limit or level > _level(quaternion) + 1e-3
        if abs(turn(position)[2]) <= limit and level > 0.95 and better:
            return f", as if {other} pointed up; set up_axis to {other}"
        return ""

    def _late(self) -> str | None:
        if self.age <= self._given.pose_timeout:
            return None
        return (
            f"it is {self.age:.2f} s old when it arrives; find the delay, or for stamps of another clock "
            "set trust_stamps to false or use_sim_time to true"
        )

    def _implausible(self, last: Pose, pose: Pose, time: float) -> str | None:
        elapsed = time - self.time
        if elapsed <= 0:
            return "its stamp does not advance"
        if pose == last and any(self._rolling):
            return "it froze while the car was moving"
        # Once a pose has jumped, time alone must not make the new place look reachable.
        still_away = self._jumped_to is not None and _gap(pose, self._jumped_to, 0) < _gap(pose, last, 0)
        if not still_away and _gap(pose, last, elapsed) <= 1:
            return None
        if self._jumped_to is not None and elapsed > 2 * self._given.pose_timeout:
            self.relocations += 1
            return None
        self._jumped_to = pose
        return f"it jumped by {math.dist(pose[:2], last[:2]):.2f} m and {_turn(pose, last):.2f} rad"


def _level(quaternion: Sequence[float]) -> float:
    """The cosine of a body's tilt."""
    return rotate(quaternion, (0.0, 0.0, 1.0))[2]


def _turn(a: Pose, b: Pose) -> float:
    return abs(wrap_angle(a[2] - b[2]))


def _gap(a: Pose, b: Pose, elapsed: float) -> float:
    """How far apart two poses are, as a share of what a car could do in `elapsed` seconds."""
    return max(
        math.dist(a[:2], b[:2]) / (POSITION_SLACK + TOP_SPEED * elapsed),
        _turn(a, b) / (YAW_SLACK + TOP_YAW_RATE * elapsed),
    )
