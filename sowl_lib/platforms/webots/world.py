"""The text of a world file for a scenario."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import jinja2

from sowl_lib.geometry import Array
from sowl_lib.platforms.webots import scenery
from sowl_lib.platforms.webots.chassis import proto_fields
from sowl_lib.platforms.webots.link import BASIC_STEP
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import start_poses

EGO_COLOUR = (0.1, 0.35, 0.9)
WORLD_COLOURS = ((0.9, 0.12, 0.1), (0.95, 0.55, 0.05), (0.6, 0.2, 0.75), (0.1, 0.7, 0.65), (0.9, 0.4, 0.65))
ARENA_LINE = 0.05  # m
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


def world_text(scenario: Scenario, scenario_argument: str) -> str:
    """`scenario_argument` is what the referee loads when the world is opened by hand."""
    track = scenario.build_track()
    starts = start_poses(scenario)
    centre, size = scenery.extent(track, scenario.arena)
    cars, taken = [], {"referee"}
    for place, (name, pose) in enumerate(starts.items()):
        robot = plain_name(name)
        while robot.lower() in taken:
            robot = f"{robot}_{place}"
        taken.add(robot.lower())
        translation, rotation = placement(pose, scenario.vehicle.wheel_radius)
        cars.append(
            {
                "definition": car_definition(place),
                "name": robot,
                "controller": "world" if place else "ego",
                "colour": car_colour(place),
                "emitter": car_emitter(place),
                "channel": REFEREE_CHANNEL + 1 + place,
                "translation": translation,
                "rotation": rotation,
            }
        )
    return _template().render(
        title=f"SOWL-MPC: {scenario.name}",
        scenario_argument=scenario_argument,
        basic_step=BASIC_STEP,
        referee_channel=REFEREE_CHANNEL,
        view=scenery.view(centre, size, starts[EGO], scenario.vehicle.length),
        cars=cars,
        vehicle=proto_fields(scenario.vehicle),
        centre=centre,
        floor=(size + 2 * size.max()).round(),
        road=scenery.road(track),
        edges=scenery.edge_lines(track),
        dashes=scenery.centre_dashes(track),
        arena=scenario.arena and scenery.outline(scenario.arena, ARENA_LINE),
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(numbers=_numbers, text=_quoted)
    return environment.get_template("world.wbt.jinja")


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{round(float(value), 4) + 0.0:.4f}".rstrip("0").rstrip(".") for value in values)


def _quoted(text: str) -> str:
    return '"' + _ascii(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _ascii(text: str) -> str:
    """One line of printable ASCII, which is all that a world file should hold."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", "".join(letters))
