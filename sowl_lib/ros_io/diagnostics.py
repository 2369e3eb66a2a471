"""A node's state, on /diagnostics and in its log, and the states of the lab's other nodes."""

import math
import socket
import time
import uuid
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from sowl_lib.ros_io.messages import RELIABLE, SHARED, arrival_time, header
from sowl_lib.ros_io.roster import SILENCE, Report, Roster
from sowl_lib.ros_io.session import Session

TOPIC = "/diagnostics"
PERIOD = 0.25  # s between reports of an unchanged state


class Diagnostics:
    def __init__(self, session: Session, kind: str) -> None:
        self._session = session
        self._publisher = session.node.create_publisher(DiagnosticArray, TOPIC, RELIABLE)
        self.instance = f"{socket.gethostname()} {uuid.uuid4().hex[:8]}"
        self._identity = {"node": kind, "instance": self.instance}
        self._gist, self._sent_at = "", -math.inf

    def report(self, state: str, healthy: bool, values: Mapping[str, float | str | None]) -> None:
        """Call it every period. A new state goes out at once, and into the log."""
        gist = "".join(letter for letter in state if letter not in "-0123456789")  # noise is no new state
        if gist != self._gist:
            self._session.log.info(state)
        elif time.monotonic() - self._sent_at < PERIOD:
            return
        self._gist, self._sent_at = gist, time.monotonic()
        status = DiagnosticStatus(
            level=DiagnosticStatus.OK if healthy else DiagnosticStatus.WARN,
            name=self._session.node.get_fully_qualified_name(),
            message=state,
            hardware_id=self._session.parameters.car,
            values=[
                KeyValue(key=key, value=_text(value))
                for key, value in {**values, **self._identity}.items()
                if value is not None
            ],
        )
        self._publisher.publish(DiagnosticArray(header=header(self._session), status=[status]))


def subscribe_roster(session: Session) -> Roster:
    """Every node of ours on the network, this one included."""
    roster = Roster(max(SILENCE, 2 * session.parameters.peer_timeout))

    def receive(message: Any, info: Mapping[str, Any]) -> None:
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            if "node" in values and "instance" in values:
                identity = values["node"], status.hardware_id, values["instance"]
                roster.hear(Report(*identity, status.message, values, arrival_time(info)))

    session.node.create_subscription(DiagnosticArray, TOPIC, receive, SHARED)
    return roster


def _text(value: float | str) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.5g}"
