"""Figures that compare a study's cells."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

from sowl_lib.report.collection import CellData
from sowl_lib.report.layout import WIDTH, CellAxis, add_keys, curve_figure, label_curves, panels
from sowl_lib.report.style import INK, MUTED, SERIES_COLOURS, styled

LEAST_FOR_DENSITY = 3  # trials


@styled
def success_figure(cells: Sequence[CellData]) -> Figure:
    figures = [data.statistics.as_dict() for data in cells]
    chart = CellAxis(cells, "success rate (%)")
    intervals = [(100 * low, 100 * high) for low, high in (cell["success_interval"] for cell in figures)]
    differ = any(cell["overlaps_without_contact"] for cell in figures)
    chart.plot([100 * cell["success_rate"] for cell in figures], intervals, "circles apart" * differ)
    if differ:
        counts = [(cell["outline_trials"], cell["contacts"], cell["crashed"]) for cell in figures]
        clear = [100 * (run - hit) / (run + crashed) if run else None for run, hit, crashed in counts]
        chart.plot(clear, name="no contact", marker="s", colour=SERIES_COLOURS[1])
    return chart.finish(-3, 103)


@styled
def gap_figure(cells: Sequence[CellData]) -> Figure | None:
    if not any(data.min_gaps for data in cells):
        return None
    chart = CellAxis(cells, "least gap between outlines in a trial (m)")
    gaps = [data.min_gaps or [np.nan] for data in cells]
    chart.plot([float(np.median(values)) for values in gaps], [(min(values), max(values)) for values in gaps])
    chart.mark(0.0, "contact")
    return chart.finish(float(np.fmin.reduce([0.0, *map(min, gaps)])) - 0.02)


@styled
def progress_figure(cells: Sequence[CellData]) -> Figure:
    chart = CellAxis(cells, "progress")
    ranges = [(min(data.progress, default=np.nan), max(data.progress, default=np.nan)) for data in cells]
    chart.plot([data.statistics.as_dict()["progress"] for data in cells], ranges)
    chart.mark(1.0, "cruise speed")
    return chart.finish(
        float(np.fmin.reduce([0.0, *(low for low, _ in ranges)])),
        1.05 * np.fmax.reduce([1.0, *(high for _, high in ranges)]),
    )


@styled
def step_time_figure(cells: Sequence[CellData]) -> Figure:
    figures = [data.statistics.as_dict() for data in cells]
    chart = CellAxis(cells, "time for one control step (ms)")
    for key, name, marker, colour in (
        ("step_ms_p99", "wall, p99", "^", MUTED),
        ("step_ms_mean", "wall, mean", "o", SERIES_COLOURS[0]),
        ("step_cpu_ms_mean", "CPU, mean", "s", SERIES_COLOURS[1]),
    ):
        chart.plot([cell[key] for cell in figures], name=name, marker=marker, colour=colour)
    for period in sorted({1000 * data.cell.scenario["dt"] for data in cells}):
        chart.mark(period, f"control period, {period:g} ms")
    return chart.finish(0)


@styled
def distance_figure(cells: Sequence[CellData]) -> Figure:
    """A row for each group of cells: the density of the trials' least distance, and its distribution."""
    groups = panels(cells)
    figure = Figure(figsize=(WIDTH, 3.4 if len(groups) == 1 else 0.6 + 1.6 * len(groups)))
    grid = figure.subplots(len(groups), 2, squeeze=False)
    for (density, cumulative), (title, curves) in zip(grid, groups, strict=True):
        contacts = {2 * data.cell.scenario["vehicle"]["radius"] for data, _, _ in curves}
        everything = [*contacts, *(distance for data, _, _ in curves for distance in data.min_distances)]
        spare = max(0.15 * np.ptp(everything), 0.03)
        span = np.linspace(max(min(everything) - spare, 0.0), max(everything) + spare, 400)
        for data, label, colour in curves:
            distances = np.sort(data.min_distances)
            shares = np.linspace(0.0, 1.0, len(distances) + 1)
            cumulative.step(
                [span[0], *distances, span[-1]], [*shares, shares[-1]], where="post", c=colour, label=label
            )
            density.plot(distances, np.zeros_like(distances), "|", color=colour, markersize=9, clip_on=False)
            if len(distances) >= LEAST_FOR_DENSITY and np.ptp(distances) > span[1] - span[0]:
                estimate = gaussian_kde(distances)(span)
                density.plot(span, estimate, color=colour)
                density.fill_between(span, estimate, color=colour, alpha=0.12, linewidth=0)
        for axes in (density, cumulative):
            axes.set_xlim(span[0], span[-1])
            for contact in contacts:
                axes.axvline(contact, color=INK, linestyle="--", linewidth=1)
        density.set(ylabel="density (1/m)", ylim=(0, None))
        density.set_title(title, size=9.5)
        cumulative.set(ylabel="share of trials", ylim=(-0.02, 1.02))
    figure.supxlabel("least distance between centres in a trial (m)", size=9.5)
    add_keys(figure, list(grid[:, 1]))
    return figure


@styled
def ade_over_time_figure(cells: Sequence[CellData]) -> Figure:
    figure, grid = curve_figure(cells)
    for axes, curves in grid:
        for data, label, colour in curves:
            mean, spread = data.ade.mean, data.ade.deviation
            axes.plot(data.time, mean, color=colour, label=label, linewidth=1.1)
            low = np.maximum(mean - spread, 0.0)
            axes.fill_between(data.time, low, mean + spread, color=colour, alpha=0.15, linewidth=0)
        axes.margins(x=0)
    figure.axes[0].set_ylim(bottom=0)
    return label_curves(figure, "time (s)", "ADE (m)")


@styled
def coverage_figure(cells: Sequence[CellData]) -> Figure:
    figure, grid = curve_figure(cells)
    for axes, curves in grid:
        for data, label, colour in curves:
            coverage = 100 * data.coverage.mean
            axes.plot(np.arange(1, len(coverage) + 1), coverage, color=colour, label=label)
        axes.margins(x=0)
        axes.locator_params(axis="x", integer=True)
    return label_curves(figure, "step of the horizon", "truth within the margin (%)")
