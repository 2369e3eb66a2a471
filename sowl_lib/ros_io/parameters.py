"""The ROS parameters. All nodes take the same ones, so that one file describes a lab."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from sowl_lib.errors import SowlError

COMMAND_TIMEOUT = 0.2  # s: four commands, so that one WiFi delay does not stop the car
# The kinds of node, which are also their default names.
CONTROLLER, ON_BOARD_NODE, REHEARSAL, CONSOLE = "controller", "jetracer", "rehearsal", "lab"
POSE_TOPICS = {"pose_stamped": "pose", "odometry": "odom", "transform_stamped": "transform", "tf": "/tf"}
COMMAND_TOPICS = {"ackermann": "drive", "twist": "cmd_vel", "plain_twist": "cmd_vel"}
_CHOICES = {"pose_type": POSE_TOPICS, "command_type": COMMAND_TOPICS, "up_axis": ("z", "y")}
_ZERO_TURNS_OFF = ("lost_car_timeout", "peer_timeout", "stall_timeout", "max_height")
_OF_A_CAR = {"pose_topic": str, "command_topic": str, "marker_offset": list, "frame": str, "external": bool}
_OF_ROS_ITSELF = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_KINDS = {str: "text", bool: "true or false", float: "a number", int: "a whole number"}


@dataclass(frozen=True)
class Parameters:
    car: str
    scenario: str = "arena"
    paper: bool = False
    out: str = "out/ros2"
    pose_type: str = "pose_stamped"
    pose_scale: float = 1.0  # metres per unit of the incoming positions
    command_type: str = "ackermann"
    frame_id: str = "map"
    pose_timeout: float = 0.15  # s; with one control period on top, a blind car stops within 0.2 s
    lost_car_timeout: float = 1.5  # s; the default horizon, past which the last forecast says nothing
    peer_timeout: float = 0.5  # s
    stall_timeout: float = 1.0  # s
    up_axis: str = "z"
    max_height: float = 0.5  # m from the floor, beyond which a tracked body is not on a driving car
    trust_stamps: bool = True  # a pose's stamp is on the clock of the machine that publishes it
    deadman_button: int = -1  # of sensor_msgs/Joy; -1 for no deadman
    deadman_topic: str = "/joy"
    deadman_timeout: float = 0.2  # s; four messages at the joystick driver's default rate
    settings: dict[str, Any] = field(default_factory=dict)  # scenario overrides, from settings.<key>
    cars: dict[str, dict[str, Any]] = field(default_factory=dict)  # from cars.<name>.<key>

    def pose_topic(self, car: str) -> str:
        return self._of(car, "pose_topic") or self._topic(car, POSE_TOPICS[self.pose_type])

    def command_topic(self, car: str) -> str:
        return self._of(car, "command_topic") or self._topic(car, COMMAND_TOPICS[self.command_type])

    def marker_offset(self, car: str) -> list[float]:
        """(x, y, yaw) of the tracked body in the frame of the car's rear axle."""
        return self._of(car, "marker_offset") or [0.0, 0.0, 0.0]

    def frame(self, car: str) -> str:
        """The tracked body's name in TF."""
        return self._of(car, "frame") or car

    def is_external(self, car: str) -> bool:
        """Whether a person or another program drives this car, so that it has no controller of ours."""
        return bool(self._of(car, "external"))

    def scalars(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not isinstance(value, dict)}

    def _of(self, car: str, key: str) -> Any:
        return self.cars.get(car, {}).get(key)

    def _topic(self, car: str, leaf: str) -> str:
        """Relative for the node's own car, so that it follows the node's namespace."""
        return leaf if car == self.car or leaf.startswith("/") else f"/{check_car_name(car)}/{leaf}"


def check_car_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise SowlError(
            f"car name {name!r} cannot be a ROS namespace; use a letter, then letters, digits or _"
        )
    return name


def split_ros_arguments(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """A command's own words, and those from --ros-args on."""
    cut = words.index("--ros-args") if "--ros-args" in words else len(words)
    return list(words[:cut]), list(words[cut:])


def parse_parameters(given: Mapping[str, Any]) -> tuple[Parameters, list[str]]:
    """Check what the user gave, `car` included. Also returns the names that belong to other software."""
    kinds = {entry.name: entry.type for entry in fields(Parameters) if entry.type in _KINDS}
    values: dict[str, Any] = {"settings": {}, "cars": {}}
    foreign = []
    for name, value in given.items():
        if name in kinds:
            values[name] = _scalar(name, value, kinds[name])
        elif name.startswith("settings."):
            values["settings"][name.removeprefix("settings.")] = value
        elif match := re.fullmatch(rf"cars\.(.+)\.({'|'.join(_OF_A_CAR)})", name):
            kind = _OF_A_CAR[match[2]]
            checked = _offset(name, value) if kind is list else _scalar(name, value, kind)
            values["cars"].setdefault(match[1], {})[match[2]] = checked
        elif name.startswith("cars.") or difflib.get_close_matches(name, [*kinds, *_OF_A_CAR], cutoff=0.8):
            raise SowlError(
                f"unknown ROS parameter {name!r}; use {', '.join(kinds)}, settings.<scenario key>, "
                f"or cars.<name>.<key> with {', '.join(_OF_A_CAR)}"
            )
        elif not name.startswith(_OF_ROS_ITSELF):
            foreign.append(name)
    check_car_name(values["car"])
    return Parameters(**values), foreign


def _scalar(name: str, value: Any, kind: Any) -> Any:
    if kind is float and type(value) is int:  # ROS would refuse 1 for 1.0
        value = float(value)
    if name == "up_axis" and value is True:  # ROS reads a bare y as YAML's yes
        value = "y"
    if type(value) is not kind:
        remedy = _KINDS[kind]
    elif name in _CHOICES and value not in _CHOICES[name]:
        remedy = " or ".join(_CHOICES[name])
    elif name in _ZERO_TURNS_OFF and not 0 <= value < math.inf:
        remedy = f"{'metres' if name == 'max_height' else 'seconds'}, or 0 to turn it off"
    elif kind is int and value < -1:
        remedy = "a button's index, or -1 for none"
    elif kind is float and name not in _ZERO_TURNS_OFF and not 0 < value < math.inf:
        remedy = "a number above 0"
    else:
        return value
    raise SowlError(f"ROS parameter {name} is {value!r}; give {remedy}")


def _offset(name: str, value: Any) -> list[float]:
    numbers = isinstance(value, list) and all(type(part) in (int, float) for part in value)
    if numbers and len(value) == 3 and math.hypot(*value[:2]) < 1 and abs(value[2]) <= math.tau:
        return [float(part) for part in value]
    raise SowlError(f"ROS parameter {name} is {value!r}; give [x, y, yaw] in metres (under 1) and radians")
