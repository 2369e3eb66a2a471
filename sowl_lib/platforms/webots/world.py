"""The text of a world file for a scenario."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.platforms.webots import camera, scenery
from sowl_lib.platforms.webots.chassis import proto_fields, tyre
from sowl_lib.platforms.webots.link import BASIC_STEP
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import start_poses

EGO_COLOUR = (0.1, 0.35, 0.9)
WORLD_COLOURS = ((0.9, 0.12, 0.1), (0.95, 0.55, 0.05), (0.6, 0.2, 0.75), (0.1, 0.7, 0.65), (0.9, 0.4, 0.65))
ARENA_LINE = 0.05  # m
BARRIER_HEIGHT = 0.35  # car lengths
FLOOR_SIZE = 20  # track sizes, so that it reaches the horizon
REFEREE_CHANNEL = 1  # as in the PROTO


def car_definition(place: int) -> str:
    """The DEF name by which the referee finds a car. Place 0 is the ego; the scenario's cars follow."""
    return f"CAR_{place}" if place else "EGO"


def car_emitter(place: int) -> str:
    """The referee has one for each car, so the ego cannot overhear the exact poses sent to the others."""
    return f"to {car_definition(place)}"


def car_colour(place: int) -> tuple[float, float, float]:
    return WORLD_COLOURS[(place - 1) % len(WORLD_COLOURS)] if place else EGO_COLOUR


def placement(pose: Array, wheel_radius: float) -> tuple[list[float], list[float]]:
    """Translation and rotation of a car that stands at `pose`, as the plain lists that Webots insists on."""
    x, y, yaw = pose.tolist()
    return [x, y, wheel_radius], [0.0, 0.0, 1.0, yaw]


def plain_name(name: str) -> str:
    """Letters, digits, - and _ only, for names that become paths: a world's, and a robot's inside Webots."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", _ascii(name))[:60].strip("_-") or "unnamed"


def robot_names(scenario: Scenario) -> dict[str, str]:
    """Each car's name inside Webots, the ego first."""
    names: dict[str, str] = {}
    for place, name in enumerate([EGO, *scenario.cars]):
        robot = plain_name(name)
        while robot.lower() in {"referee", "floor", "barriers", *map(str.lower, names.values())}:
            robot = f"{robot}_{place}"
        names[name] = robot
    return names


def car_script(name: str) -> str:
    return "ego" if name == EGO else "world"


def world_text(
    scenario: Scenario, scenario_argument: str, view: str | None = None, extern: Collection[str] = ()
) -> str:
    """`scenario_argument` is what the referee loads when the world is opened by hand."""
    camera.check_view(view)
    starts, robots, followed = start_poses(scenario), robot_names(scenario), camera.followed_car(scenario)
    for name in sorted(set(extern) - starts.keys()):
        raise SowlError(
            f"--extern {name!r}: {scenario.name} has no such car; give one of {', '.join(starts)}"
        )
    cars = []
    for place, (name, pose) in enumerate(starts.items()):
        translation, rotation = placement(pose, scenario.vehicle_of(name).wheel_radius)
        fields = {
            "translation": tuple(translation),
            "rotation": tuple(rotation),
            "name": robots[name],
            "controller": "<extern>" if name in extern else car_script(name),
            "color": car_colour(place),
            "channel": (REFEREE_CHANNEL + 1 + place,),
        }
        fields |= proto_fields(scenario, name)
        cars.append({"definition": car_definition(place), "emitter": car_emitter(place), "fields": fields})
    return _template().render(
        title=f"SOWL-MPC: {scenario.name}",
        scenario_argument=scenario_argument,
        basic_step=BASIC_STEP,
        referee_channel=REFEREE_CHANNEL,
        field_of_view=camera.FIELD_OF_VIEW,
        view=camera.view(scenario, view or camera.default_view(scenario), starts[followed]),
        followed=robots[followed],
        cars=cars,
        tyres=dict(tyre(scenario, name) for name in starts),
        **_scenery(scenario),
    )


def _scenery(scenario: Scenario) -> dict[str, Any]:
    track, length = scenario.build_track(), scenario.vehicle.length
    box = scenery.bounds(track, scenario.arena)
    start = 0.0 if scenario.ego.start is None else track.project(scenario.ego.start)
    walled = scenario.vehicle.kind == "f1tenth"  # a JetRacer's road is tape on a floor
    return {
        "centre": box.mean(axis=0),
        "floor": np.full(2, FLOOR_SIZE * np.ptp(box, axis=0).max()).round(),
        "tiles": scenery.floor_tiles(box, length),
        "road": scenery.road(track),
        "edges": scenery.edge_lines(track),
        "dashes": scenery.centre_dashes(track),
        "kerbs": scenery.kerbs(track),
        "start_line": scenery.start_line(track, start + length),
        "arena": scenario.arena and scenery.outline(scenario.arena, ARENA_LINE),
        "barriers": scenery.barriers(track, BARRIER_HEIGHT * length) if walled else None,
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(numbers=_numbers, text=_quoted, value=_value)
    return environment.get_template("world.wbt.jinja")


def _value(value: str | tuple[float, ...] | list[tuple[float, ...]]) -> str:
    if isinstance(value, list):
        return f"[ {', '.join(map(_numbers, value))} ]"
    return _quoted(value) if isinstance(value, str) else _numbers(value)


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{round(float(value), 4) + 0.0:.4f}".rstrip("0").rstrip(".") for value in values)


def _quoted(text: str) -> str:
    return '"' + _ascii(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _ascii(text: str) -> str:
    """One line of printable ASCII, which is all that a world file should hold."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", "".join(letters))
