"""What the referee draws in the GUI: the ego's plan, each forecast with its circles, and a label."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sowl_lib.drivers.interface import Decision
from sowl_lib.geometry import Array, body_centre
from sowl_lib.platforms.webots.world import car_colour
from sowl_lib.scenario import Scenario

GROUP = "SOWL_OVERLAY"
CIRCLES = 6  # for each forecast
HIDDEN = -1.0  # m; under the floor
LINE_HEIGHT, CIRCLE_HEIGHT = 0.02, 0.002  # m
LABEL_COLOUR, ALARM_COLOUR = 0xFFFFFF, 0xFF4030
LABEL_WIDTH = 90  # characters


def show_label(supervisor: Any, text: str, colour: int = LABEL_COLOUR) -> None:
    lines = [
        row[at : at + LABEL_WIDTH] for row in text.splitlines() for at in range(0, len(row), LABEL_WIDTH)
    ]
    supervisor.setLabel(
        0, "\n".join(lines).encode("ascii", "replace").decode(), 0.01, 0.01, 0.06, colour, 0.0
    )


class Overlay:
    """Circles are centred on the forecast car's body: its own radius, plus the forecast's margin."""

    def __init__(self, supervisor: Any, scenario: Scenario) -> None:
        self._supervisor, self._vehicle = supervisor, scenario.vehicle
        horizon = scenario.planner.horizon
        self._circled = np.unique(np.linspace(horizon - 1, 0, CIRCLES, endpoint=False).round().astype(int))
        nodes = [_line("SOWL_PLAN", horizon + 1, car_colour(0))]
        for place in range(1, 1 + len(scenario.cars)):
            nodes.append(_line(f"SOWL_FORECAST_{place}", horizon, car_colour(place)))
            nodes += [_disc(f"SOWL_CIRCLE_{place}_{step}", car_colour(place)) for step in self._circled]
        if (saved := supervisor.getFromDef(GROUP)) is not None:  # the world was saved while it ran
            saved.remove()
        scene = supervisor.getRoot().getField("children")
        scene.importMFNodeFromString(-1, f"DEF {GROUP} Group {{ children [ {' '.join(nodes)} ] }}")

        self._plan = self._points("SOWL_PLAN")
        self._forecasts = {}
        for place, name in enumerate(scenario.cars, start=1):
            discs = [supervisor.getFromDef(f"SOWL_CIRCLE_{place}_{step}") for step in self._circled]
            fields = [(disc.getField("translation"), disc.getField("scale")) for disc in discs]
            self._forecasts[name] = self._points(f"SOWL_FORECAST_{place}"), fields

    def draw(self, decision: Decision, latest: Mapping[str, float]) -> None:
        self._trace(self._plan, decision.plan)
        for name, (line, discs) in self._forecasts.items():
            forecast = decision.forecasts.get(name)
            if forecast is None or not np.isfinite([*forecast.mean.ravel(), *forecast.margin]).all():
                for index in range(line.getCount()):
                    line.setMFVec3f(index, [0.0, 0.0, HIDDEN])
                for translation, _ in discs:
                    translation.setSFVec3f([0.0, 0.0, HIDDEN])
                continue
            centres = self._trace(line, forecast.mean)
            for layer, (step, (translation, scale)) in enumerate(
                zip(self._circled, discs, strict=True), start=1
            ):
                radius = self._vehicle.radius + float(forecast.margin[step])
                translation.setSFVec3f([*centres[step].tolist(), layer * CIRCLE_HEIGHT])
                scale.setSFVec3f([radius, radius, 1.0])
        distance, ade, step_ms = (latest[key] for key in ("distance", "ade", "step_ms"))
        show_label(
            self._supervisor,
            f"distance {_figure(distance, '{:.2f} m')}   ADE {_figure(ade, '{:.3f} m')}   "
            f"step {_figure(step_ms, '{:.1f} ms')}",
            ALARM_COLOUR if distance < 2 * self._vehicle.radius else LABEL_COLOUR,
        )

    def _points(self, definition: str) -> Any:
        return self._supervisor.getFromDef(definition).getField("coord").getSFNode().getField("point")

    def _trace(self, line: Any, poses: Array) -> Array:
        centres = body_centre(poses, self._vehicle.wheelbase)
        if np.isfinite(centres).all():
            for index, (x, y) in enumerate(centres.tolist()):
                line.setMFVec3f(index, [x, y, LINE_HEIGHT])
        return centres


def _figure(value: float, form: str) -> str:
    return form.format(value) if math.isfinite(value) else "-"


def _line(definition: str, points: int, colour: tuple[float, ...]) -> str:
    """With all its points from the start: Webots warns of a line whose indices outrun them."""
    rgb = " ".join(map(str, colour))
    return (
        "Shape { appearance Appearance { "
        f"material Material {{ diffuseColor {rgb} emissiveColor {rgb} }} }} "
        f"castShadows FALSE isPickable FALSE geometry DEF {definition} IndexedLineSet {{ "
        f"coord Coordinate {{ point [ {' '.join(f'{index} 0 {HIDDEN}' for index in range(points))} ] }} "
        f"coordIndex [ {' '.join(map(str, range(points)))} -1 ] }} }}"
    )


def _disc(definition: str, colour: tuple[float, ...]) -> str:
    rgb = " ".join(map(str, colour))
    return (
        f"DEF {definition} Transform {{ translation 0 0 {HIDDEN} children [ Shape {{ "
        f"appearance PBRAppearance {{ baseColor {rgb} transparency 0.7 roughness 1 metalness 0 }} "
        "castShadows FALSE isPickable FALSE geometry Cylinder { radius 1 height 0.001 } } ] }"
    )
