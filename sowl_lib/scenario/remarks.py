"""Lines for the user before a run: how the scenario's files were read, and what its cars cannot do."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from sowl_lib.track.facts import track_warnings
from sowl_lib.track.spline import LEFT, RIGHT

if TYPE_CHECKING:
    from sowl_lib.scenario.settings import Scenario


def remarks(scenario: "Scenario") -> Iterator[str]:
    car, settings, line = scenario.vehicle, scenario.track, scenario.build_line()
    yield from (f"note: {note}" for note in settings.notes)
    yield from (f"note: race line: {note}" for note in settings.line_notes)
    road = scenario.build_track()
    for warning in track_warnings(road, car.min_turn_radius, car.width, settings.scale, settings.half_width):
        yield f"warning: {warning}"
    if line is not None and line.room < car.width / 2:
        yield (
            f"note: race line: It comes within {line.room:.2f} m of an edge, less than half the car's width, "
            "so the ego cannot hold it there."
        )
    for name, other in scenario.cars.items():
        if other.line == "race" and line is None:
            yield f"note: {name}: With no track.line, it follows the centre line."
        if other.policy == "recorded":
            yield from _log_remarks(scenario, name)
        elif other.log is not None:
            yield f"warning: {name}: Its log is not used, as its policy is not 'recorded'."


def _log_remarks(scenario: "Scenario", name: str) -> Iterator[str]:
    recording, table = scenario.build_recording(name), scenario.build_track().table
    yield from (f"note: {name}: {note}" for note in scenario.cars[name].log_notes)
    if recording.period is None:
        yield f"note: {name}: The log makes no loop, so the car stops for good at {recording.end:.1f} s."
    distances, rows = KDTree(table[:, :2]).query(recording.poses(np.linspace(0, recording.end, 500))[:, :2])
    if (off := np.mean(distances > table[rows][:, [RIGHT, LEFT]].max(axis=1))) > 0.2:
        yield (
            f"warning: {name}: The logged car is off this road {off:.0%} of the time; "
            "give the log as --track too, to drive on its own lap."
        )
