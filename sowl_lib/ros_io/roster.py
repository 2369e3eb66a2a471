"""The lab's nodes, as their reports on /diagnostics show them. No ROS in here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sowl_lib.ros_io.parameters import CONTROLLER, ON_BOARD_NODE

SILENCE = 1.0  # s: four reports, after which a node counts as gone
RESTART = 0.4  # s between two nodes of one name, from which the second is a successor and no twin
CALIBRATED = ("left_angle", "right_angle", "wheelbase")  # what a car's node reports of its steering


@dataclass(frozen=True)
class Report:
    kind: str  # of node: see parameters.py
    car: str
    instance: str  # tells two nodes of one name apart: the host, and a random part for each start
    state: str
    values: Mapping[str, str]
    heard: float
    first_heard: float = 0.0

    def says(self, key: str) -> bool:
        return self.values.get(key) == "true"

    @property
    def title(self) -> str:
        names = {CONTROLLER: f"the controller of {self.car}", ON_BOARD_NODE: f"the node on {self.car}"}
        return names.get(self.kind, f"the {self.kind} node")


class Roster:
    def __init__(self, silence: float = SILENCE) -> None:
        self._silence = silence
        self._reports: dict[tuple[str, str, str], Report] = {}

    def hear(self, report: Report) -> None:
        key = report.kind, report.car, report.instance
        known = self._reports.get(key)
        self._reports[key] = replace(report, first_heard=known.first_heard if known else report.heard)

    def present(self, now: float) -> list[Report]:
        """The last report of each living node. One that has been restarted counts once."""
        recent = [each for each in self._reports.values() if now - each.heard <= self._silence]
        return [
            each
            for each in recent
            if not any(
                _namesakes(each, other) and other.first_heard - each.heard > RESTART for other in recent
            )
        ]

    def find(self, kind: str, car: str, now: float) -> Report | None:
        return next((each for each in self.present(now) if (each.kind, each.car) == (kind, car)), None)

    def clash(self, now: float, car: str | None = None) -> str | None:
        """Says so if a name, or the name `car`, is taken twice: both cars would obey one controller."""
        named = [each for each in self.present(now) if each.kind in (CONTROLLER, ON_BOARD_NODE)]
        for each in named:
            twins = [other for other in named if _namesakes(each, other)]
            if len(twins) > 1 and car in (None, each.car):
                hosts = " and ".join(sorted(twin.instance.partition(" ")[0] or "?" for twin in twins))
                remedy = "deploy one with another CAR" if each.kind == ON_BOARD_NODE else "end one controller"
                return f"the name {each.car} is taken twice, on {hosts}; {remedy}"
        return None


def _namesakes(a: Report, b: Report) -> bool:
    return (a.kind, a.car) == (b.kind, b.car)
