"""The picture of a replay: a few forecasts on the car's path, and the errors by time and by step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.ndimage import uniform_filter1d

from sowl_lib.experiments.replay import LABELS, Replay, Score
from sowl_lib.report.style import CENTRE_LINE, INK, MAX_POINTS, SERIES_COLOURS, plain, styled

_SMOOTHING = 20  # forecasts


@styled
def replay_figure(name: str, replay: Replay, scores: Mapping[str, Score]) -> Figure:
    figure = Figure(figsize=(12, 6))
    axes = figure.subplot_mosaic("ABB;ACD", width_ratios=(2, 1, 1))
    figure.suptitle(f"{plain(name)}, scored after {replay.warm_up:.3g} s", x=0.01, ha="left", weight="bold")
    chosen = next(iter(scores))
    _draw_examples(axes["A"], replay, scores[chosen])
    axes["A"].set(title=f"Forecasts by {LABELS[chosen]}, with their margins", xlabel="x (m)", ylabel="y (m)")
    stride = len(replay.time) // MAX_POINTS + 1
    for place, (key, score) in enumerate(scores.items()):
        style: dict[str, Any] = {"color": SERIES_COLOURS[place], "zorder": 5 - place}
        ade = uniform_filter1d(score.errors.mean(axis=1), _SMOOTHING * stride, mode="nearest")
        label = f"{LABELS[key]}\nADE {score.figures()['ade']:.3f} m"
        axes["B"].plot(replay.time[::stride], ade[::stride], label=label, **style)
        axes["C"].plot(replay.ahead, score.errors.mean(axis=0), **style)
        axes["D"].plot(replay.ahead, 100 * score.covered.mean(axis=0), **style)
    margins = np.median(scores[chosen].margins, axis=0)
    axes["C"].plot(replay.ahead, margins, "--", color=SERIES_COLOURS[0], label="median margin")
    axes["B"].set(
        title="ADE, smoothed", xlabel="time (s)", ylabel="m", ylim=(0, 1.25 * axes["B"].get_ylim()[1])
    )
    axes["C"].set(title="Mean error", xlabel="time ahead (s)", ylabel="m", ylim=(0, None))
    axes["D"].set(title="Coverage", xlabel="time ahead (s)", ylabel="%", ylim=(0, 102))
    axes["B"].legend(ncols=len(scores), loc="upper left", columnspacing=1.0, handlelength=1.2)
    axes["C"].legend(loc="upper left")
    return figure


def _draw_examples(axes: Axes, replay: Replay, score: Score) -> None:
    colour, poses = SERIES_COLOURS[0], replay.log.poses
    axes.plot(
        *poses[:: len(poses) // (10 * MAX_POINTS) + 1, :2].T, color=CENTRE_LINE, lw=0.7, label="whole log"
    )
    for place, (row, forecast) in enumerate(score.examples.items()):
        truth, hidden = replay.truth(row), "_" * (place > 0)
        for step in range(len(truth) - 1, -1, -max(len(truth) // 6, 1)):
            x, y, yaw = forecast.mean[step]
            size = 2 * forecast.margin_along[step], 2 * forecast.margin_across[step]
            axes.add_patch(Ellipse((x, y), *size, angle=np.degrees(yaw), color=colour, alpha=0.07, lw=0))
        axes.plot(
            truth.real, truth.imag, "o-", color=INK, markevery=[0], ms=4, label=hidden + "what the car did"
        )
        axes.plot(*forecast.mean[:, :2].T, color=colour, label=hidden + "forecast")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(ncols=3, loc="upper left")
    axes.margins(y=0.1)
