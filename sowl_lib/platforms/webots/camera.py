"""The two views of a world, as the fields of its Viewpoint, and switching between them while it runs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from sowl_lib.drivers.keyboard import keyboard_cars
from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.platforms.webots import scenery
from sowl_lib.platforms.webots.link import Link, pose_of
from sowl_lib.scenario import EGO, Scenario

VIEWS = ("top", "chase")
MOUNTED, TRACKING = "Mounted Shot", "Tracking Shot"  # the first also turns with the car
FIELD_OF_VIEW = 1.2  # rad across the window
ASPECT = 2.25  # of the 3D view above the console
TOP_PITCH, CHASE_PITCH = math.radians(62), math.radians(16)
CHASE_BEHIND, CHASE_ABOVE = 6.0, 3.2  # car lengths
OVERVIEW = 60  # car lengths; a larger track makes the cars specks, so the top view moves with the car instead
SURROUNDINGS = np.array([24, 16])  # car lengths that it then shows, across and up


@dataclass(frozen=True)
class View:
    position: Array  # (3,)
    orientation: Array  # (4,) axis and angle
    follow_type: str | None  # None if the camera stands still


def check_view(name: str | None) -> None:
    if name is not None and name not in VIEWS:
        raise SowlError(f"--view {name!r}: give {' or '.join(VIEWS)}")


def followed_car(scenario: Scenario) -> str:
    """The car that the user drives, or else the ego."""
    return [*keyboard_cars(scenario), EGO][0]


def default_view(scenario: Scenario) -> str:
    return "chase" if keyboard_cars(scenario) or _is_large(scenario) else "top"


def view(scenario: Scenario, name: str, pose: Array) -> View:
    """The view called `name` while the followed car is at `pose`."""
    length = scenario.vehicle_of(followed_car(scenario)).length
    if name == "chase":
        behind = pose[:2] - CHASE_BEHIND * length * np.array([math.cos(pose[2]), math.sin(pose[2])])
        return View(np.append(behind, CHASE_ABOVE * length), _orientation(pose[2], CHASE_PITCH), MOUNTED)
    if _is_large(scenario):
        return _from_the_south(pose[:2] + np.outer([-0.5, 0.5], SURROUNDINGS * length), TRACKING)
    return _from_the_south(scenery.bounds(scenario.build_track(), scenario.arena), None)


def _is_large(scenario: Scenario) -> bool:
    size = np.ptp(scenery.bounds(scenario.build_track(), scenario.arena), axis=0)
    return bool(size.max() > OVERVIEW * scenario.vehicle.length)


def _from_the_south(box: Array, follow_type: str | None) -> View:
    """As near as shows all of `box` (2, 2): its lowest x and y, then its highest."""
    half_x, half_y = 0.53 * np.ptp(box, axis=0)
    sin, cos, spread = math.sin(TOP_PITCH), math.cos(TOP_PITCH), math.tan(FIELD_OF_VIEW / 2)
    distance = max(half_x / spread + half_y * cos, ASPECT * half_y * sin / spread)
    nearer = half_y**2 * cos / distance  # the near half looks larger, so aim short of the middle
    position = np.append(box.mean(axis=0) - [0.0, distance * cos + nearer], distance * sin)
    return View(position, _orientation(math.pi / 2, TOP_PITCH), follow_type)


def _orientation(yaw: float, pitch: float) -> Array:
    """A Viewpoint looks along its own x axis, so a positive pitch looks down."""
    turn = Rotation.from_euler("ZY", [yaw, pitch]).as_rotvec()
    return np.append(turn / np.linalg.norm(turn), np.linalg.norm(turn))


class Camera:
    """The open world's Viewpoint. Webots itself moves it with the car, so only a switch writes to it."""

    def __init__(self, link: Link, scenario: Scenario, car: str) -> None:
        """`car` is the DEF name of the car to follow."""
        self._link, self._scenario, self._car = link, scenario, link.node(car)
        self._node = link.field(link.robot.getRoot(), "children").getMFNode(1)  # after WorldInfo
        switched_to, follow, follow_type = (
            link.field(self._node, name).getSFString() for name in ("description", "follow", "followType")
        )
        self.view = "chase" if follow and follow_type == MOUNTED else "top"
        if switched_to in VIEWS:  # Reset has put the position back, but not what the camera follows
            self._show(switched_to)

    def switch(self) -> None:
        self._show("top" if self.view == "chase" else "chase")

    def _show(self, name: str) -> None:
        self.view, chosen = name, view(self._scenario, name, pose_of(self._car))
        follow = self._link.field(self._car, "name").getSFString() if chosen.follow_type else ""
        strings = {"description": name, "follow": follow, "followType": chosen.follow_type or TRACKING}
        for field, text in strings.items():
            self._link.field(self._node, field).setSFString(text)
        self._link.field(self._node, "position").setSFVec3f(chosen.position.tolist())
        self._link.field(self._node, "orientation").setSFRotation(chosen.orientation.tolist())
