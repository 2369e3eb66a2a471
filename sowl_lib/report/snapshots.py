"""Still pictures of an episode from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.geometry import Array, body_centre
from sowl_lib.report.episode import mark_contact
from sowl_lib.report.layout import WIDTH
from sowl_lib.report.road import draw_track
from sowl_lib.report.scene import encounters, nearest_gap, scene
from sowl_lib.report.style import EGO_COLOUR, styled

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
    apart = len(record.time) // 10
    fillers = [step for step in fillers if all(abs(step - other) >= apart for other in approaches)]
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
    """The moment at which the bodies were nearest, beside the gap around that moment."""
    gap, vehicle = nearest_gap(record), record.scenario.vehicle
    if not np.isfinite(gap).any():
        return None
    # A collision is best understood from its start: simulated cars go on through each other.
    step = int((gap <= 0).argmax() if (gap <= 0).any() else np.nanargmin(gap))
    figure = Figure(figsize=(WIDTH, 3.7))
    close_up, approach = figure.subplots(1, 2, width_ratios=(5, 4))
    size = np.array([1.35, 1.0]) * max(12 * vehicle.radius, 2.6 * record.distance[step])
    _draw_moment(close_up, record, step, body_centre(record.ego[[step]], vehicle.wheelbase), size)
    time = record.time - record.time[0]
    what = "Contact" if gap[step] <= 0 else f"A gap of {gap[step]:.3f} m"
    close_up.set_title(f"{what} at step {step}, {time[step]:.1f} s")

    near = np.abs(time - time[step]) <= APPROACH_SECONDS
    approach.plot(time[near], gap[near], color=EGO_COLOUR)
    approach.plot(time[step], gap[step], "o", color=EGO_COLOUR)
    mark_contact(approach, max(1.05 * np.nanmax(gap[near]), vehicle.radius))
    approach.set(xlabel="time (s)", ylabel="gap to nearest car (m)")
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
    draw_track(axes, track, window=(centre - size / 2, centre + size / 2), line=record.scenario.build_line())
    for points, colour, opacity, line_width in scene(record, step):
        if line_width:
            axes.plot(*points.T, color=colour, alpha=opacity, linewidth=0.75 * line_width, zorder=2)
        else:
            axes.fill(*points.T, color=colour, alpha=opacity, linewidth=0, zorder=2)
