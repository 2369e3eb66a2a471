"""A node's state, on /diagnostics and in its log."""

import math
import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from sowl_lib.ros_io.messages import RELIABLE, header
from sowl_lib.ros_io.session import Session

PERIOD = 0.25  # s between reports of an unchanged state


class Diagnostics:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._publisher = session.node.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._kind, self._sent_at = "", -math.inf

    def report(self, state: str, healthy: bool, values: Mapping[str, float | str | None]) -> None:
        """Call it every period. A new state goes out at once, and into the log."""
        kind = "".join(letter for letter in state if not letter.isdigit())  # noise alone is no new state
        if kind != self._kind:
            self._session.log.info(state)
        elif time.monotonic() - self._sent_at < PERIOD:
            return
        self._kind, self._sent_at = kind, time.monotonic()
        status = DiagnosticStatus(
            level=DiagnosticStatus.OK if healthy else DiagnosticStatus.WARN,
            name=self._session.node.get_fully_qualified_name(),
            message=state,
            hardware_id=self._session.parameters.car,
            values=[
                KeyValue(key=key, value=value if isinstance(value, str) else f"{value:.5g}")
                for key, value in values.items()
                if value is not None
            ],
        )
        self._publisher.publish(DiagnosticArray(header=header(self._session), status=[status]))
