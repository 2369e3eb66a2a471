"""Whether a real car may move. No ROS in here."""

import math
from collections.abc import Mapping, Sequence

from sowl_lib.ros_io.parameters import Parameters
from sowl_lib.ros_io.tracking import Pose, PoseTracker

BRISK, HEADWAY = 0.4, 0.1  # a car that is told to go this fast (m/s) must soon have come this far (m)


class Interlock:
    """Any hazard disarms the car, and only the user arms it again."""

    def __init__(
        self,
        parameters: Parameters,
        arena: Sequence[float],
        own: PoseTracker,
        needed: Mapping[str, PoseTracker],
    ) -> None:
        """`needed` holds the other cars that this one must not lose sight of."""
        self.armed = False
        self.ready = False  # the controller is built
        self.stopped_by: str | None = None
        self._parameters, self._arena, self._own, self._needed = parameters, arena, own, needed
        self._latched = False
        self._relocations = 0
        self._peers: dict[str, float] = {}  # when each other controller last said that it drives
        self._checked_at = -math.inf
        self._last_command = 0.0, 0.0  # its speed, and the time of the pose that it answered
        self._place: Pose | None = None
        self._urged = 0.0  # s for which the car has been told to leave that place

    def arm(self, now: float) -> str | None:
        """Arm the car, or say why not."""
        refusal = self.refusal(now)
        if refusal is None and not self.armed:
            self.armed, self.stopped_by = True, None
            self._relocations, self._peers = self._own.relocations, {}
            self._checked_at, self._place, self._urged = now, None, 0.0
        return refusal

    def disarm(self, reason: str) -> None:
        if self.armed:
            self.armed, self.ready, self.stopped_by = False, False, reason

    def emergency_stop(self) -> None:
        self._latched = True
        self.disarm("emergency stop")

    def reset(self) -> None:
        self._latched = False

    def hear_peer(self, car: str, driving: bool, now: float) -> None:
        if car != self._parameters.car and (driving or car in self._peers):
            self._peers[car] = now if driving else -math.inf

    def note_command(self, speed: float) -> None:
        """Call it once for each command that goes out."""
        own, (last_speed, since) = self._own, self._last_command
        if own.pose and (self._place is None or math.dist(own.pose[:2], self._place[:2]) > HEADWAY):
            self._place, self._urged = own.pose, 0.0
        elif last_speed >= BRISK:
            self._urged += own.time - since
        self._last_command = speed, own.time

    def check(self, now: float) -> bool:
        """Disarm on any hazard. True if the car may go on."""
        if self.armed and (hazard := self._stall(now) or self._hazard(now) or self._hazard_since_arming(now)):
            self.disarm(hazard)
        self._checked_at = now
        return self.armed

    def refusal(self, now: float) -> str | None:
        if self._latched:
            return "the emergency stop is latched; publish on /reset_emergency_stop"
        return self._hazard(now) if self.ready else "the controller is being built"

    def _hazard(self, now: float) -> str | None:
        own = self._own
        if own.pose is None or not own.is_fresh(now):
            return f"no valid pose of its own: {own.problem}"
        (x, y, _), (x_min, x_max, y_min, y_max) = own.pose, self._arena
        if not (x_min <= x <= x_max and y_min <= y <= y_max):
            return f"outside the arena, at ({x:.2f}, {y:.2f}) m"
        patience = self._parameters.lost_car_timeout
        for name, tracker in self._needed.items():
            if patience and now - tracker.time > patience:
                return f"no valid pose of car {name}: {tracker.problem}"
        return None

    def _stall(self, now: float) -> str | None:
        """A car that has stood for long must not start again by itself, perhaps in someone's hands."""
        patience = self._parameters.stall_timeout or math.inf
        if now - self._checked_at > patience:
            return f"the controller hung for {now - self._checked_at:.1f} s"
        if self._urged > patience:
            return "it does not move: it is blocked, switched off or out of reach, or its pose is stuck"
        return None

    def _hazard_since_arming(self, now: float) -> str | None:
        if self._own.relocations != self._relocations:
            return "no valid pose of its own: it jumped"
        # A world car does not yield, so it would drive into an ego that has stopped.
        patience = self._parameters.peer_timeout
        silent = [name for name, heard in self._peers.items() if patience and now - heard > patience]
        return f"car {silent[0]} has stopped driving" if silent else None
