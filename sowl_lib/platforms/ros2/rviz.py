"""What RViz shows: the ego's plan, the forecasts with their margins, and the scene."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from sowl_lib.drivers.interface import Decision
from sowl_lib.geometry import Array, body_centre
from sowl_lib.platforms.ros2.lab import arena_of
from sowl_lib.ros_io.messages import KEPT, header, point, pose_message
from sowl_lib.ros_io.session import Session
from sowl_lib.scenario import EGO, Scenario

PERIOD = 0.09  # s; every other control step, since building messages in Python is slow
ELLIPSES = 10  # for each forecast
BLUE, RED, GREY, AMBER = (0.2, 0.5, 1.0), (1.0, 0.25, 0.2), (0.8, 0.8, 0.8), (1.0, 0.75, 0.1)


class Display:
    def __init__(self, session: Session, scenario: Scenario) -> None:
        self._session, self._scenario, self._arena = session, scenario, arena_of(scenario)
        self._header, self._shown_at = header(session), -math.inf
        publisher = session.node.create_publisher
        self._plan = publisher(Path, "plan", 1)
        self._forecast = publisher(MarkerArray, "forecast", 1)
        self._cars = publisher(MarkerArray, "cars", 1)
        publisher(MarkerArray, "track", KEPT).publish(MarkerArray(markers=list(self._floor(scenario))))

    def show(self, state: str, poses: Mapping[str, Array], decision: Decision | None) -> None:
        """Publish to whoever listens. With no listener this costs nothing."""
        if time.monotonic() - self._shown_at < PERIOD:
            return
        self._header, self._shown_at = header(self._session), time.monotonic()
        clear = Marker(header=self._header, action=Marker.DELETEALL)
        if self._plan.get_subscription_count():
            plan = decision.plan[np.isfinite(decision.plan).all(axis=1)].tolist() if decision else []
            steps = [PoseStamped(header=self._header, pose=pose_message(*pose)) for pose in plan]
            self._plan.publish(Path(header=self._header, poses=steps))
        if self._forecast.get_subscription_count():
            self._forecast.publish(
                MarkerArray(markers=[clear, *(self._forecasts(decision) if decision else ())])
            )
        if self._cars.get_subscription_count():
            label = f"{state}: {decision.status}" if decision else state
            self._cars.publish(MarkerArray(markers=[clear, *self._bodies(poses), self._label(label)]))

    def _floor(self, scenario: Scenario) -> Iterator[Marker]:
        track, (x_min, x_max, y_min, y_max) = scenario.build_track(), self._arena
        corners = np.array([(x_min, y_min), (x_max, y_min), (x_max, y_max), (x_min, y_max)])
        right, left = track.edges()
        centre = track.position(np.linspace(0.0, track.length, len(left), endpoint=False))
        for name, points, colour, width in (
            ("arena", corners, AMBER, 0.03),
            ("right edge", right, GREY, 0.02),
            ("left edge", left, GREY, 0.02),
            ("centre line", centre, GREY, 0.005),
        ):
            yield self._line(name, np.vstack([points, points[:1]]), colour, width)

    def _forecasts(self, decision: Decision) -> Iterator[Marker]:
        for name, forecast in decision.forecasts.items():
            vehicle = self._scenario.vehicle_of(name)
            centres = body_centre(forecast.mean, vehicle.wheelbase)
            yield self._line(f"{name} mean", centres, RED, 0.02)
            for step in range(len(centres) - 1, -1, -math.ceil(len(centres) / ELLIPSES)):
                along, across = forecast.margin_along[step], forecast.margin_across[step]
                size = 2 * (vehicle.radius + along), 2 * (vehicle.radius + across), 0.002
                pose = pose_message(centres[step, 0], centres[step, 1], forecast.mean[step, 2])
                yield self._marker(f"{name} margin", Marker.CYLINDER, size, RED, 0.2, id=step, pose=pose)

    def _bodies(self, poses: Mapping[str, Array]) -> Iterator[Marker]:
        for name, pose in poses.items():
            vehicle = self._scenario.vehicle_of(name)
            colour, size = BLUE if name == EGO else RED, (vehicle.length, vehicle.width, 0.06)
            x, y = body_centre(pose, vehicle.wheelbase)
            yield self._marker(name, Marker.CUBE, size, colour, pose=pose_message(x, y, pose[2], 0.03))
            # From the rear axle, forwards: a wrong marker offset shows at a glance.
            axle = pose_message(pose[0], pose[1], pose[2], 0.08)
            yield self._marker(name, Marker.ARROW, (1.5 * vehicle.length, 0.02, 0.02), GREY, id=1, pose=axle)

    def _label(self, text: str) -> Marker:
        pose = pose_message((self._arena[0] + self._arena[1]) / 2, self._arena[3] + 0.3)
        return self._marker("state", Marker.TEXT_VIEW_FACING, (0, 0, 0.2), GREY, text=text, pose=pose)

    def _line(self, name: str, points: Array, colour: Sequence[float], width: float) -> Marker:
        corners = [point(x, y) for x, y in points.tolist()]
        return self._marker(name, Marker.LINE_STRIP, (width, 0, 0), colour, points=corners)

    def _marker(
        self,
        name: str,
        kind: int,
        size: Sequence[float],
        colour: Sequence[float],
        alpha: float = 1.0,
        **more: Any,
    ) -> Marker:
        x, y, z = map(float, size)
        color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)
        return Marker(
            header=self._header, ns=name, type=kind, scale=Vector3(x=x, y=y, z=z), color=color, **more
        )
