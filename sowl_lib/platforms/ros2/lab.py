"""The scenario that ROS parameters describe, and the floor that its cars may use."""

import numpy as np

from sowl_lib.drivers.keyboard import refuse_keyboard
from sowl_lib.errors import SowlError
from sowl_lib.ros_io.parameters import Parameters
from sowl_lib.ros_io.roster import CALIBRATED, Report
from sowl_lib.scenario import EGO, Scenario, load_scenario
from sowl_lib.scenario.kinds import KINDS
from sowl_lib.scenario.sections import VehicleSettings

RUN_OFF = 1.0  # m around the track, where a scenario names no arena
WRONG_UNIT = 5.0  # arena sizes from the origin, beyond which a position is not taken for metres


def lab_scenario(parameters: Parameters) -> Scenario:
    scenario = load_scenario(parameters.scenario, parameters.paper, parameters.settings)
    refuse_keyboard(scenario, "ROS 2")
    cars = [EGO, *scenario.cars]
    if unknown := sorted(parameters.cars.keys() - cars):
        raise SowlError(
            f"ROS parameters cars.{unknown[0]}.*: the cars of {scenario.name} are {', '.join(cars)}"
        )
    for key in ("command_topic", "frame" if parameters.pose_type == "tf" else "pose_topic"):
        owners: dict[str, str] = {}
        for car, given in parameters.cars.items():
            value = given.get(key, "")
            relative = key != "frame" and not value.startswith("/")  # and so in each car's own namespace
            if value and not relative and owners.setdefault(value, car) != car:
                raise SowlError(
                    f"ROS parameters cars.{owners[value]}.{key} and cars.{car}.{key} are both {value!r}; "
                    "give each car its own"
                )
    return scenario


def calibrated(scenario: Scenario, car: str, on_board: Report | None) -> dict[str, float]:
    """Settings from the calibration that a car reports. The user's own wheelbase or tighter lock stays."""
    vehicle = scenario.vehicle
    if on_board is None or scenario.vehicle_of(car).kind != vehicle.kind:
        return {}
    try:
        left, right, wheelbase = (float(on_board.values[key]) for key in CALIBRATED)
    except (KeyError, ValueError):
        return {}
    usual = VehicleSettings(**KINDS[vehicle.kind].get("vehicle", {}))
    settings = {}
    for key, measured in (("max_steering", max(left, right)), ("left_lock", left), ("right_lock", right)):
        chosen = getattr(vehicle, key)
        settings[f"vehicle.{key}"] = (
            measured if chosen in (None, getattr(usual, key)) else min(chosen, measured)
        )
    if vehicle.wheelbase == usual.wheelbase:
        settings["vehicle.wheelbase"] = wheelbase
    return settings


def arena_of(scenario: Scenario) -> tuple[float, float, float, float]:
    """(x min, x max, y min, y max) in metres."""
    if scenario.arena is not None:
        return scenario.arena
    edges = np.concatenate(scenario.build_track().edges())
    low, high = edges.min(axis=0) - RUN_OFF, edges.max(axis=0) + RUN_OFF
    return low[0], high[0], low[1], high[1]


def reach_of(scenario: Scenario) -> float:
    return WRONG_UNIT * max(map(abs, arena_of(scenario)))
