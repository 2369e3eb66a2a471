"""Figures of a single run that a study shows cell by cell instead."""

import numpy as np
from matplotlib.figure import Figure

from sowl_lib.drivers.interface import TIMINGS
from sowl_lib.episodes import EpisodeRecord
from sowl_lib.report.episode import thinned
from sowl_lib.report.layout import WIDTH
from sowl_lib.report.style import EGO_COLOUR, INK, SERIES_COLOURS, car_colour, plain, styled


@styled
def run_coverage_figure(record: EpisodeRecord) -> Figure | None:
    if not np.isfinite(record.coverage_by_step).any():
        return None
    figure = Figure(figsize=(WIDTH, 2.8))
    axes = figure.subplots()
    axes.plot(
        np.arange(1, len(record.coverage_by_step) + 1), 100 * record.coverage_by_step, "o-", markersize=3
    )
    axes.set(xlabel="step of the horizon", ylabel="truth within the margin (%)")
    axes.locator_params(axis="x", integer=True)
    return figure


@styled
def run_progress_figure(record: EpisodeRecord) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.0))
    axes, time = figure.subplots(), record.time - record.time[0]
    colours = [EGO_COLOUR, *map(car_colour, range(len(record.names)))]
    for arc, name, colour in zip(record.arc.T, ("ego", *record.names), colours, strict=True):
        gained = arc - arc[np.isfinite(arc).argmax()]
        axes.plot(*thinned(time, gained, np.fmax), color=colour, label=plain(name, 24))
    ends = time[[0, -1]]
    axes.plot(ends, record.scenario.ego.cruise * ends, "--", color=INK, linewidth=1, label="cruise speed")
    axes.set(xlabel="time (s)", ylabel="gained along the track (m)")
    axes.margins(x=0)
    axes.legend(loc="upper left", ncols=1 + len(record.names) // 6)
    return figure


@styled
def run_step_time_figure(record: EpisodeRecord) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.0))
    axes, time = figure.subplots(), record.time - record.time[0]
    for key, name, colour in zip(("step", "cpu"), ("wall", "CPU"), SERIES_COLOURS, strict=False):
        milliseconds = record.timings[:, TIMINGS.index(key)]
        axes.plot(*thinned(time, milliseconds, np.fmax), color=colour, linewidth=0.8, label=name)
    period = 1000 * record.scenario.dt
    axes.axhline(period, color=INK, linestyle="--", linewidth=1, label=f"control period, {period:g} ms")
    axes.set(xlabel="time (s)", ylabel="time for one control step (ms)", ylim=(0, None))
    axes.margins(x=0)
    figure.legend(loc="outside upper right", ncols=3)
    return figure
