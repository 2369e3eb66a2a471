"""Still pictures of an episode from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.geometry import Array, body_centre
from sowl_lib.report.episode import mark_contact
from sowl_lib.report.layout import WIDTH
from sowl_lib.report.road import draw_track
from sowl_lib.report.scene import UNIT_CIRCLE, encounters, scene
from sowl_lib.report.style import EGO_COLOUR, INK, styled

SNAPSHOTS = 4
LEAD_SECONDS = 0.6  # before an encounter, when the plan around the other car can still be seen
APART_SECONDS = 2.0
APPROACH_SECONDS = 2.0
FARTHEST_CAR = 40  # car lengths; a snapshot widens to show a car this far away
SHAPE = np.array([1.6, 1.0])  # of a snapshot


@styled
def snapshots_figure(record: EpisodeRecord) -> Figure:
    """The start, and the approach to each of the closest encounters."""
    dt = record.scenario.dt
    meetings = encounters(record, SNAPSHOTS - 1, round(APART_SECONDS / dt))
    approaches = [max(step - round(LEAD_SECONDS / dt), 0) for step in meetings]
    fillers = [len(record.time) * quarter // 4 for quarter in (2, 3, 1)]
    steps = sorted(list(dict.fromkeys([0, *approaches, *fillers]))[:SNAPSHOTS])
    rows = (len(steps) + 1) // 2
    figure = Figure(figsize=(WIDTH, 3.0 * rows))
    for index, step in enumerate(steps, start=1):
        axes = figure.add_subplot(rows, 2, index)
        _draw_moment(axes, record, step, *_framing(record, step))
        axes.set_title(f"step {step}, {record.time[step] - record.time[0]:.1f} s")
    return figure


@styled
def closest_call_figure(record: EpisodeRecord) -> Figure | None:
    """The moment of least distance with each car's circle, beside the distance around that moment."""
    if not np.isfinite(record.distance).any():
        return None
    step, vehicle = int(np.nanargmin(record.distance)), record.scenario.vehicle
    figure = Figure(figsize=(WIDTH, 3.7))
    close_up, approach = figure.subplots(1, 2, width_ratios=(5, 4))
    centres = body_centre([record.ego[step], *record.cars[step]], vehicle.wheelbase)
    size = np.array([1.35, 1.0]) * max(14 * vehicle.radius, 2.6 * record.distance[step])
    _draw_moment(close_up, record, step, centres[:1], size)
    for centre in centres:
        close_up.plot(*(centre + vehicle.radius * UNIT_CIRCLE).T, color=INK, linewidth=0.9, zorder=4)
    time = record.time - record.time[0]
    close_up.set_title(f"{record.distance[step]:.3f} m at step {step}, {time[step]:.1f} s")

    near = np.abs(time - time[step]) <= APPROACH_SECONDS
    approach.plot(time[near], record.distance[near], color=EGO_COLOUR)
    approach.plot(time[step], record.distance[step], "o", color=EGO_COLOUR)
    mark_contact(approach, 2 * vehicle.radius)
    approach.set(xlabel="time (s)", ylabel="nearest car (m)", ylim=(0, None))
    return figure


def _framing(record: EpisodeRecord, step: int) -> tuple[Array, Array]:
    """The points to show and the window's size: the road ahead of the ego, and of its nearest car if near."""
    scenario = record.scenario
    ahead = slice(step, step + max(scenario.planner.horizon, 2))
    focus, gaps = (
        record.ego[ahead, :2],
        np.linalg.norm(record.cars[step, :, :2] - record.ego[step, :2], axis=1),
    )
    if (gaps < FARTHEST_CAR * scenario.vehicle.length).any():
        focus = np.vstack([focus, record.cars[ahead, np.nanargmin(gaps), :2]])
    focus = focus[np.isfinite(focus).all(axis=1)]
    extent = np.ptp(focus, axis=0) if len(focus) else np.zeros(2)
    height = max((extent / SHAPE).max() + 5 * scenario.vehicle.length, 13 * scenario.vehicle.length)
    return focus, height * SHAPE


def _draw_moment(axes: Axes, record: EpisodeRecord, step: int, focus: Array, size: Array) -> None:
    """The scene in a window `size` metres large, about the middle of the points `focus`."""
    track = record.scenario.build_track()
    focus = focus[np.isfinite(focus).all(axis=1)]
    centre = (focus.min(axis=0) + focus.max(axis=0)) / 2 if len(focus) else track.position(0.0)
    draw_track(axes, track, window=(centre - size / 2, centre + size / 2))
    for points, colour, opacity, line_width in scene(record, step):
        if line_width:
            axes.plot(*points.T, color=colour, alpha=opacity, linewidth=0.75 * line_width, zorder=2)
        else:
            axes.fill(*points.T, color=colour, alpha=opacity, linewidth=0, zorder=2)
