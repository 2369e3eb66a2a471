"""Arms and stops all the lab's controllers, through the services and topics that anyone may use."""

import math
from collections.abc import Sequence
from typing import Any

from std_msgs.msg import Bool, Empty
from std_srvs.srv import SetBool

from sowl_lib.ros_io.messages import EMERGENCY_STOP, RELIABLE, RESET
from sowl_lib.ros_io.parameters import CONTROLLER
from sowl_lib.ros_io.roster import Roster
from sowl_lib.ros_io.session import Session

ARMING = 3.0  # s in which every controller must have armed
REPEAT = 0.25  # s between requests to disarm, until each controller says that it has


class Switchboard:
    def __init__(self, session: Session, roster: Roster, cars: Sequence[str]) -> None:
        self.wanted = False  # the user has asked the cars to drive, and nothing has stopped them since
        self.refusal: str | None = None  # why the last arming failed
        self._roster, node = roster, session.node
        self._clients = {car: node.create_client(SetBool, f"/{car}/arm") for car in cars}
        self._stop = node.create_publisher(Bool, EMERGENCY_STOP, RELIABLE)
        self._reset = node.create_publisher(Empty, RESET, RELIABLE)
        self._answers: dict[str, Any] = {}  # futures, of the cars that are not yet seen to be armed
        self._asked_at = -math.inf

    def unreachable(self) -> list[str]:
        return [car for car, client in self._clients.items() if not client.service_is_ready()]

    def armed(self, now: float) -> list[str]:
        reports = {car: self._roster.find(CONTROLLER, car, now) for car in self._clients}
        return [car for car, report in reports.items() if report and report.says("armed")]

    def arm(self, now: float) -> None:
        self.wanted, self.refusal = True, None
        self._answers = self._ask(True, now)

    def disarm(self, now: float) -> None:
        self.wanted, self._answers = False, {}
        self._ask(False, now)

    def emergency_stop(self, now: float) -> None:
        self._stop.publish(Bool(data=True))
        self.disarm(now)

    def reset(self) -> None:
        self._reset.publish(Empty())

    def keep_together(self, now: float) -> None:
        """All or none: disarm every car once one has refused or stopped, or was armed from elsewhere."""
        armed = self.armed(now)
        if not self.wanted:
            if armed and now - self._asked_at > REPEAT:
                self.disarm(now)
            return
        self._answers = {car: answer for car, answer in self._answers.items() if car not in armed}
        for car, answer in self._answers.items():
            if answer.done() and not answer.result().success:
                self.refusal = f"{car} refused: {answer.result().message}"
            elif now - self._asked_at > ARMING:
                self.refusal = f"{car} did not arm in time"
        if self.refusal or len(armed) + len(self._answers) < len(self._clients):
            self.disarm(now)

    def _ask(self, arm: bool, now: float) -> dict[str, Any]:
        self._asked_at = now
        return {car: client.call_async(SetBool.Request(data=arm)) for car, client in self._clients.items()}
