"""Whether a real car may move. No ROS in here."""

import math
from collections.abc import Mapping

from sowl_lib.platforms.ros2.floor import Floor
from sowl_lib.platforms.ros2.peers import Peers
from sowl_lib.platforms.ros2.progress import Progress
from sowl_lib.platforms.ros2.switches import Deadman, Latch
from sowl_lib.ros_io.parameters import CONSOLE, ON_BOARD_NODE, Parameters
from sowl_lib.ros_io.roster import Report, Roster
from sowl_lib.ros_io.tracking import PoseTracker
from sowl_lib.scenario import EGO, Scenario

LATCHED = "the emergency stop is latched"


class Interlock:
    """Any hazard disarms the car, and only the user arms it again."""

    def __init__(
        self,
        parameters: Parameters,
        scenario: Scenario,
        trackers: Mapping[str, PoseTracker],
        roster: Roster,
        latch: Latch,
    ) -> None:
        self.armed = False
        self.ready = False  # the controller is built
        self.stopped_by: str | None = None
        self.deadman = Deadman(parameters)
        self._given, self._roster, self._latch = parameters, roster, latch
        car = parameters.car
        self._own, self._floor = trackers[car], Floor(scenario, car, trackers)
        self._needed = {name: trackers[name] for name in scenario.cars} if car == EGO else {}
        self._expected = [name for name in trackers if name != car and not parameters.is_external(name)]
        self._start_afresh(-math.inf)

    def arm(self, now: float) -> str | None:
        """Arm the car, or say why not."""
        refusal = self.refusal(now)
        if refusal is None and not self.armed:
            self.armed, self.stopped_by = True, None
            self._start_afresh(now)
        return refusal

    def disarm(self, reason: str) -> None:
        if self.armed:
            self.armed, self.ready, self.stopped_by = False, False, reason

    def emergency_stop(self) -> None:
        self.disarm("emergency stop")
        self._latch.set()

    def check(self, now: float) -> bool:
        """Disarm on any hazard. True if the car stays armed; it may move once no peer is missing."""
        if self.armed and (hazard := self._hang(now) or self._hazard(now) or self._hazard_since_arming(now)):
            self.disarm(hazard)
        self._checked_at = now
        return self.armed

    def refusal(self, now: float) -> str | None:
        if self._latch.is_set:
            return f"{LATCHED}; publish on /reset_emergency_stop"
        return self._hazard(now) if self.ready else "the controller is being built"

    def _start_afresh(self, now: float) -> None:
        self.peers = Peers(self._expected, self._given.peer_timeout, now)
        self.progress = Progress(self._own, self._given.stall_timeout)
        self._relocations, self._checked_at = self._own.relocations, now
        self._relied_on = self._companions(now)

    def _companions(self, now: float) -> dict[str, Report]:
        """This car's own node and the user's console, by instance."""
        own = ON_BOARD_NODE, self._given.car
        present = self._roster.present(now)
        return {
            each.instance: each for each in present if each.kind == CONSOLE or (each.kind, each.car) == own
        }

    def _hazard(self, now: float) -> str | None:
        return self._blindness(now) or self._floor.hazard(now) or self._nodes(now) or self.deadman.hazard(now)

    def _blindness(self, now: float) -> str | None:
        if not self._own.is_fresh(now):
            return f"no valid pose of its own: {self._own.problem}"
        patience = self._given.lost_car_timeout
        for name, tracker in self._needed.items():
            if patience and now - tracker.time > patience:
                return f"no valid pose of car {name}: {tracker.problem}"
        return None

    def _nodes(self, now: float) -> str | None:
        if clash := self._roster.clash(now):
            return clash
        on_board = self._roster.find(ON_BOARD_NODE, self._given.car, now)
        if on_board and not on_board.says("obeys"):
            return f"{on_board.title} is at {on_board.state}"
        for node in self._roster.present(now):
            if node.says("latched"):  # it heard a stop that this controller missed
                return f"{LATCHED} in {node.title}; publish on /reset_emergency_stop"
        return None

    def _hang(self, now: float) -> str | None:
        """A car that has stood for long must not start again by itself, perhaps in someone's hands."""
        if now - self._checked_at > (self._given.stall_timeout or math.inf):
            return f"the controller hung for {now - self._checked_at:.1f} s"
        return None

    def _hazard_since_arming(self, now: float) -> str | None:
        if self._own.relocations != self._relocations:
            return "no valid pose of its own: it jumped"
        present = self._companions(now)
        for instance, node in self._relied_on.items():
            if instance not in present:
                return f"{node.title} has gone silent"
        return self.progress.hazard() or self.peers.hazard(now)
