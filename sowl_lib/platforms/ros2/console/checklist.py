"""What must be true of each car before any is armed. No ROS in here."""

import math
from typing import NamedTuple

from sowl_lib.geometry import wrap_angle
from sowl_lib.platforms.ros2.floor import place_on_track
from sowl_lib.ros_io.roster import Report
from sowl_lib.ros_io.tracking import PoseTracker
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import start_poses

OK, NOTE, NO = "ok", "note", "NO"  # only the last keeps the cars from being armed
ALONG = math.radians(60)  # from the road's direction, within which a car points along it
AT_START = 0.3  # m from its start in the scenario, where a car may stand off the road or across it


class Check(NamedTuple):
    name: str
    verdict: str
    detail: str


def check_pose(tracker: PoseTracker, now: float, dt: float) -> Check:
    if not tracker.is_fresh(now):
        return Check("pose", NO, tracker.problem)
    rate = tracker.rate(now)
    detail = f"{rate:.0f} Hz, {1000 * tracker.age:.0f} ms old, {tracker.height:.2f} m high"
    if rate < 1 / dt:
        return Check("pose", NOTE, f"{detail}; slower than the control steps")
    return Check("pose", OK, detail)


def check_on_board(report: Report | None, listened_to: bool, topic: str) -> Check:
    """`listened_to`: whether any program subscribes to the car's commands, on `topic`."""
    if report is None:
        if listened_to:
            return Check("on board", NOTE, f"no node of ours, but another program listens on {topic}")
        return Check("on board", NO, f"nothing listens on {topic}; switch the car on, or deploy to it")
    detail = f"{report.state} (on {report.instance.partition(' ')[0]})"
    if not report.says("obeys"):
        return Check("on board", NO, detail)
    if "without speed feedback" in report.state:
        return Check("on board", NOTE, f"{detail}; it hears no pose, so deploy with --params")
    return Check("on board", OK, detail)


def check_controller(report: Report | None) -> Check:
    if report is None:
        return Check("controller", NO, "starting")
    detail, values = report.state, report.values
    if report.state == "driving":
        detail += f", step {values.get('step')}" + (f", {values['status']}" if "status" in values else "")
    return Check("controller", OK if report.says("ready") or report.says("armed") else NO, detail)


class Places:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._starts = scenario, start_poses(scenario)

    def check(self, car: str, tracker: PoseTracker, now: float) -> Check:
        pose = tracker.pose
        if pose is None or not tracker.is_fresh(now):
            return Check("place", NO, "unknown")
        scenario, start = self._scenario, self._starts[car]
        oncoming = car != EGO and scenario.cars[car].policy == "oncoming"
        forwards = (*pose[:2], pose[2] + math.pi * oncoming)
        s, offset, on_road = place_on_track(scenario, forwards)
        turn = abs(wrap_angle(forwards[2] - float(scenario.build_track().heading(s))))
        side = "left" if offset > 0 else "right"
        detail = f"{s:.1f} m along the track, {abs(offset):.2f} m {side} of its middle"
        at_start = math.dist(pose[:2], start[:2]) < AT_START and abs(wrap_angle(pose[2] - start[2])) < ALONG
        if at_start or (on_road and turn < ALONG):
            return Check("place", OK, detail)
        problem = f"turned {math.degrees(turn):.0f} degrees from the road" if on_road else "off the road"
        where = f"({start[0]:.1f}, {start[1]:.1f}) m, heading {math.degrees(start[2]):.0f} degrees"
        return Check("place", NO, f"{problem}, at ({pose[0]:.1f}, {pose[1]:.1f}) m; its start is {where}")
