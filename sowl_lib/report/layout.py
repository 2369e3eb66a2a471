"""How any study's cells are laid out in a figure: along an axis, or as curves in panels."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sowl_lib.experiments.studies.study import Cell, setting_text
from sowl_lib.report.collection import CellData
from sowl_lib.report.style import EGO_COLOUR, INK, SERIES_COLOURS, plain

WIDTH = 9.0  # inches
CURVES_A_PANEL = 6
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1.0)}  # a key that hides no data
AXIS_NAMES = {"planner.n_sigma": r"safety setting $n_\sigma$", "planner.horizon": "horizon $T$ (steps)"}
SHORT_NAMES = {"planner.n_sigma": "n_sigma", "planner.horizon": "T", "ego.cruise": "cruise"}


def cell_label(cell: Cell, keys: Sequence[str] | None = None, group: bool = True) -> str:
    """A cell's name for a figure; with `keys`, only that part of it."""
    parts = [cell.group] * group
    for key in cell.swept if keys is None else keys:
        value = cell.swept[key]
        if key == "paper":
            parts.append("paper's method" if value else "default")
        else:
            parts.append(f"{SHORT_NAMES.get(key, key.removeprefix('cars.world.'))} = {setting_text(value)}")
    return plain(", ".join(filter(None, parts)), 48)


class CellAxis:
    """A figure with one value for each cell: against the swept number if there is one, or else in rows."""

    def __init__(self, cells: Sequence[CellData], quantity: str) -> None:
        self._key = _swept_number(cells)
        self.figure = Figure(figsize=(WIDTH, 3.4 if self._key else 1.3 + 0.3 * len(cells)))
        self.axes = self.figure.subplots()
        if self._key:
            others = [key for key in cells[0].cell.swept if key != self._key]
            self._series = [cell_label(data.cell, others) for data in cells]
            self._places = np.array([float(data.cell.swept[self._key]) for data in cells])
            self.axes.set(xlabel=AXIS_NAMES.get(self._key) or plain(self._key), ylabel=quantity)
            if len(set(self._places)) <= 12:
                self.axes.set_xticks(np.unique(self._places))
        else:
            self._series = [""] * len(cells)
            self._places = np.arange(len(cells), dtype=float)
            self.axes.set_yticks(self._places, [cell_label(data.cell) or "all" for data in cells], color=INK)
            self.axes.set(xlabel=quantity, ylim=(len(cells) - 0.4, -0.6))

    def plot(
        self,
        values: Sequence[float | None],
        ranges: Sequence[tuple[float, float]] | None = None,
        name: str = "",
        marker: str = "o",
        colour: str = EGO_COLOUR,
    ) -> None:
        """`values` and `ranges` (low, high) are by cell. Several series get their own colours."""
        numbers = np.array(values, dtype=float)
        series = list(dict.fromkeys(self._series))
        for index, label in enumerate(series):
            rows = [row for row in np.argsort(self._places) if self._series[row] == label]
            shade = SERIES_COLOURS[index] if len(series) > 1 else colour
            errors = None if ranges is None else np.abs(np.array(ranges, dtype=float)[rows].T - numbers[rows])
            look: dict[str, Any] = {"color": shade, "marker": marker, "capsize": 3, "elinewidth": 1}
            text = ", ".join(filter(None, [label, name])) or None
            if self._key:
                self.axes.errorbar(self._places[rows], numbers[rows], yerr=errors, label=text, **look)
            else:
                self.axes.errorbar(numbers[rows], self._places[rows], xerr=errors, label=text, ls="", **look)

    def mark(self, value: float, name: str) -> None:
        line = self.axes.axhline if self._key else self.axes.axvline
        line(value, color=INK, linestyle="--", linewidth=1, label=name)

    def finish(self, low: float, high: float | None = None) -> Figure:
        (self.axes.set_ylim if self._key else self.axes.set_xlim)(low, high)
        if self.axes.get_legend_handles_labels()[0]:
            self.axes.legend(**BESIDE)
        return self.figure


Curve = tuple[CellData, str, str]  # with its label and colour


def panels(cells: Sequence[CellData]) -> list[tuple[str, list[Curve]]]:
    """Titled groups of cells, each few enough to share a panel. Like cells get like colours."""
    groups: dict[str, list[tuple[CellData, str]]] = {}
    for data in cells:
        keys = list(data.cell.swept)
        if len(cells) > CURVES_A_PANEL and keys:
            title, label = cell_label(data.cell, keys[:-1]), cell_label(data.cell, keys[-1:], group=False)
        else:
            title, label = "", cell_label(data.cell) or "all"
        groups.setdefault(title, []).append((data, label))
    return [
        (title, [(*curve, colour) for curve, colour in zip(chunk, SERIES_COLOURS, strict=False)])
        for title, curves in groups.items()
        for chunk in (curves[at : at + CURVES_A_PANEL] for at in range(0, len(curves), CURVES_A_PANEL))
    ]


def curve_figure(cells: Sequence[CellData]) -> tuple[Figure, Iterator[tuple[Axes, list[Curve]]]]:
    """A grid of panels on one scale, each with the curves that belong in it."""
    groups = panels(cells)
    one_key = len({tuple(label for _, label, _ in curves) for _, curves in groups}) == 1
    columns = 1 if len(groups) == 1 or not one_key else 2 if len(groups) <= 4 else 3
    rows = -(-len(groups) // columns)
    figure = Figure(figsize=(WIDTH, 3.4 if len(groups) == 1 else 0.5 + 2.2 * rows))
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes in grid[len(groups) :]:
        axes.remove()
    for axes, (title, _) in zip(grid, groups, strict=False):
        axes.set_title(title, size=9.5)
    return figure, zip(grid, (curves for _, curves in groups), strict=False)


def label_curves(figure: Figure, x: str, y: str) -> Figure:
    """Axis names and a key: one for the figure if its panels agree, or else one beside each panel."""
    figure.supxlabel(x, size=9.5)
    figure.supylabel(y, size=9.5)
    add_keys(figure, figure.axes)
    return figure


def add_keys(figure: Figure, keyed: Sequence[Axes]) -> None:
    keys = [axes.get_legend_handles_labels() for axes in keyed]
    if all(labels == keys[0][1] for _, labels in keys):
        short = sum(map(len, keys[0][1])) < 80
        figure.legend(*keys[0], loc="outside upper right", ncols=CURVES_A_PANEL if short else 3)
    else:
        for axes in keyed:
            axes.legend(**BESIDE)


def _swept_number(cells: Sequence[CellData]) -> str | None:
    """The swept key to plot against, unless that would make more series than there are colours."""
    for key in reversed(cells[0].cell.swept):
        values = [data.cell.swept[key] for data in cells]
        numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
        if numeric and len(set(values)) > 1:
            others = [other for other in cells[0].cell.swept if other != key]
            if len({cell_label(data.cell, others) for data in cells}) <= len(SERIES_COLOURS):
                return key
    return None
