"""What the referee draws: the ego's plan and each forecast as beads, the margins as ellipses, and a label.

Every field write costs Webots time. So each mark stands for a fixed moment of the episode, and stays where it
is until the plan or the forecast for that moment changes. Each period has a budget of writes, which go to the
fields that are most wrong. No mesh is ever changed.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sowl_lib.drivers.interface import Decision
from sowl_lib.geometry import Array, body_centre
from sowl_lib.platforms.webots.link import Link
from sowl_lib.platforms.webots.world import car_colour
from sowl_lib.scenario import Scenario

GROUP = "SOWL_OVERLAY"
BEADS, ELLIPSES = 10, 5  # at most, along one horizon
WRITES_PER_CAR = 7  # a period, the ego included
BEAD_RADIUS, TOLERANCE = 0.12, 0.02  # car lengths
ELLIPSE_WEIGHT = 0.25  # of its error, since a bead out of line is much more visible
HIDDEN = [0.0, 0.0, -50.0]  # under the floor
LAYER = 0.002  # m between ellipses, which would flicker in one plane
LABEL_COLOUR, ALARM_COLOUR = 0xFFFFFF, 0xFF4030
TOUCHING = 0.005  # m between outlines; solid cars never overlap
LABEL_WIDTH = 90  # characters


def show_label(supervisor: Any, text: str, colour: int = LABEL_COLOUR) -> None:
    lines = [
        row[at : at + LABEL_WIDTH] for row in text.splitlines() for at in range(0, len(row), LABEL_WIDTH)
    ]
    supervisor.setLabel(
        0, "\n".join(lines).encode("ascii", "replace").decode(), 0.01, 0.01, 0.06, colour, 0.0
    )


@dataclass
class Slot:
    """One field of one mark. `error` is how far, in m, the mark is drawn from where `wanted` would put it."""

    write: Callable[[list[float]], None]
    shown: list[float]
    wanted: list[float]
    weight: float
    error: float = 0.0

    def want(self, value: list[float], error: float | None = None) -> None:
        self.wanted, self.error = value, math.dist(value, self.shown) if error is None else error


class Overlay:
    """Marks are at the middle of a car's body. An ellipse is its radius plus the forecast's margins."""

    def __init__(self, link: Link, scenario: Scenario, hint: str = "") -> None:
        """`hint` is the label's second line."""
        self._link, self._scenario, self._hint = link, scenario, hint
        self._horizon, self._bead = scenario.planner.horizon, BEAD_RADIUS * scenario.vehicle.length
        places, beads, ellipses = range(1 + len(scenario.cars)), self._count(BEADS), self._count(ELLIPSES)
        nodes = [_bead(place, index, self._bead) for place in places for index in range(beads)]
        nodes += [_ellipse(place, index) for place in places[1:] for index in range(ellipses)]
        if (saved := link.robot.getFromDef(GROUP)) is not None:  # the world was saved while it ran
            saved.remove()
        scene = link.field(link.robot.getRoot(), "children")
        scene.importMFNodeFromString(-1, f"DEF {GROUP} Group {{ children [ {' '.join(nodes)} ] }}")

        self._slots: list[Slot] = []
        self._beads = [
            [self._slot(f"SOWL_BEAD_{place}_{index}", "translation", HIDDEN, 1.0) for index in range(beads)]
            for place in places
        ]
        fields = {"translation": HIDDEN, "rotation": [0.0, 0.0, 1.0, 0.0], "scale": [1.0, 1.0, 1.0]}
        self._ellipses = [
            [
                [
                    self._slot(f"SOWL_ELLIPSE_{place}_{index}", *field, ELLIPSE_WEIGHT)
                    for field in fields.items()
                ]
                for index in range(ellipses)
            ]
            for place in places[1:]
        ]

    def draw(self, step: int, decision: Decision, latest: Mapping[str, float]) -> None:
        vehicle = self._scenario.vehicle
        self._want_beads(self._beads[0], step, body_centre(decision.plan[1:], vehicle.wheelbase))
        for name, beads, ellipses in zip(self._scenario.cars, self._beads[1:], self._ellipses, strict=True):
            body, rows = self._scenario.vehicle_of(name), np.full((self._horizon, 5), np.nan)
            if (forecast := decision.forecasts.get(name)) is not None:
                axes = body.radius + np.column_stack([forecast.margin_along, forecast.margin_across])
                rows = np.column_stack(
                    [body_centre(forecast.mean, body.wheelbase), forecast.mean[:, 2], axes]
                )
            self._want_beads(beads, step, rows[:, :2])
            self._want_ellipses(ellipses, step, rows)
        wrong = [slot for slot in self._slots if slot.error > TOLERANCE * vehicle.length]
        for slot in sorted(wrong, key=lambda slot: -slot.weight * slot.error)[
            : WRITES_PER_CAR * len(self._beads)
        ]:
            slot.write(slot.wanted)
            slot.shown, slot.error = slot.wanted, 0.0

        distance, ade, step_ms = (latest[key] for key in ("distance", "ade", "step_ms"))
        show_label(
            self._link.robot,
            f"distance {_figure(distance, '{:.2f} m')}   ADE {_figure(ade, '{:.3f} m')}   "
            f"step {_figure(step_ms, '{:.1f} ms')}\n{self._hint}",
            ALARM_COLOUR if latest["gap"] <= TOUCHING else LABEL_COLOUR,
        )

    def _count(self, most: int) -> int:
        """How many marks, at whole steps apart, a horizon holds."""
        return self._horizon // math.ceil(self._horizon / most)

    def _rows(self, count: int, step: int) -> Iterator[int]:
        """For each mark, its row in a forecast made at `step`. One that has been reached goes to the end."""
        stride = self._horizon // count
        return ((index * stride - step - 1) % (count * stride) for index in range(count))

    def _want_beads(self, beads: list[Slot], step: int, centres: Array) -> None:
        for bead, row in zip(beads, self._rows(len(beads), step), strict=True):
            bead.want([*centres[row].tolist(), self._bead] if np.isfinite(centres[row]).all() else HIDDEN)

    def _want_ellipses(self, ellipses: list[list[Slot]], step: int, rows: Array) -> None:
        """`rows` (T, 5): x, y, yaw, and the semi-axes along and across."""
        for index, row in enumerate(self._rows(len(ellipses), step)):
            translation, rotation, scale = ellipses[index]
            if not np.isfinite(rows[row]).all():
                translation.want(HIDDEN)
                continue
            x, y, yaw, along, across = rows[row].tolist()
            translation.want([x, y, (2 + index) * LAYER])
            rotation.want([0.0, 0.0, 1.0, yaw], abs((along - across) * math.sin(yaw - rotation.shown[3])))
            scale.want([along, across, 1.0])

    def _slot(self, definition: str, name: str, value: list[float], weight: float) -> Slot:
        field = self._link.field(self._link.node(definition), name)
        self._slots.append(
            Slot(field.setSFRotation if name == "rotation" else field.setSFVec3f, value, value, weight)
        )
        return self._slots[-1]


def _figure(value: float, form: str) -> str:
    return form.format(value) if math.isfinite(value) else "-"


def _bead(place: int, index: int, radius: float) -> str:
    shape = _shape(
        np.add(car_colour(place), 0.3).clip(max=1), 0.0, f"Sphere {{ radius {radius:.4f} subdivision 2 }}"
    )
    return f"DEF SOWL_BEAD_{place}_{index} Pose {{ translation 0 0 {HIDDEN[2]} children [ {shape} ] }}"


def _ellipse(place: int, index: int) -> str:
    shape = _shape(np.array(car_colour(place)), 0.85, "Cylinder { radius 1 height 0.001 }")
    return (
        f"DEF SOWL_ELLIPSE_{place}_{index} Transform {{ translation 0 0 {HIDDEN[2]} children [ {shape} ] }}"
    )


def _shape(colour: Array, transparency: float, geometry: str) -> str:
    rgb = " ".join(map(str, colour.round(2)))
    return (
        f"Shape {{ appearance PBRAppearance {{ baseColor {rgb} emissiveColor {rgb} emissiveIntensity 0.5 "
        f"transparency {transparency} roughness 1 metalness 0 }} "
        f"castShadows FALSE isPickable FALSE geometry {geometry} }}"
    )
