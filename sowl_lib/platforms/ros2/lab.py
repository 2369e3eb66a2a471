"""The scenario that ROS parameters describe, and the floor that its cars may use."""

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.ros_io.parameters import Parameters
from sowl_lib.scenario import EGO, Scenario, load_scenario

RUN_OFF = 1.0  # m around the track, where a scenario names no arena


def lab_scenario(parameters: Parameters) -> Scenario:
    scenario = load_scenario(parameters.scenario, parameters.paper, parameters.settings)
    cars = [EGO, *scenario.cars]
    named = {*parameters.pose_topics, *parameters.command_topics, *parameters.marker_offsets}
    if unknown := sorted(named.difference(cars)):
        raise SowlError(
            f"ROS parameters cars.{unknown[0]}.*: the cars of {scenario.name} are {', '.join(cars)}"
        )
    return scenario


def arena_of(scenario: Scenario) -> tuple[float, float, float, float]:
    """(x min, x max, y min, y max) in metres."""
    if scenario.arena is not None:
        return scenario.arena
    edges = np.concatenate(scenario.build_track().edges())
    low, high = edges.min(axis=0) - RUN_OFF, edges.max(axis=0) + RUN_OFF
    return low[0], high[0], low[1], high[1]
