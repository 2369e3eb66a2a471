"""The world car's policy as a vector field: true, before the episode, and as learned in it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Polygon
from scipy.spatial import KDTree

from sowl_lib.drivers.path_following import make_law
from sowl_lib.drivers.pretraining import modelled_car, pretraining_runs, starting_model
from sowl_lib.episodes import EpisodeRecord
from sowl_lib.forecast import PolicyModel, make_forecaster
from sowl_lib.geometry import Array
from sowl_lib.report.layout import WIDTH
from sowl_lib.report.road import draw_track, road_tiles
from sowl_lib.report.style import EGO_COLOUR, INK, MUTED, styled
from sowl_lib.track import Track

MAX_REPLAYED_STEPS = 5000  # learning is replayed at about the cost of the run's own forecasts
LARGEST_VIEW = 60  # car lengths; on a longer circuit the arrows would be specks
ARROWS_ACROSS, SHADES_ACROSS = 30, 110
ARROW_SECONDS = 0.5
SHADES = LinearSegmentedColormap.from_list("uncertainty", ["#ffffff", "#fde7a8", "#f5a54a", "#e0603a"])


def field_car(record: EpisodeRecord) -> int:
    """The car that starts from the pretrained model."""
    return record.names.index(modelled_car(record.scenario))


def learned_models(record: EpisodeRecord) -> tuple[PolicyModel, PolicyModel]:
    """The model at the start, and after a forecaster has been shown what the ego saw."""
    car = field_car(record)
    forecaster = make_forecaster(record.scenario, starting_model(record.scenario))
    first = forecaster.model
    for step, time in enumerate(record.time[:MAX_REPLAYED_STEPS].tolist()):
        stamp = float(record.seen_time[step, car])
        if np.isfinite(stamp):
            forecaster.update(time, record.seen[step, car], stamp)
        else:
            forecaster.update(time, None)
    return first, forecaster.model


@styled
def vector_field_figure(record: EpisodeRecord) -> Figure | None:
    """None for a forecaster that has no GP, or is a user's own."""
    scenario = record.scenario
    ours = not (scenario.forecaster.plugin or scenario.ego.plugin) and np.isfinite(record.margin).any()
    if not ours or scenario.forecaster.kind not in ("online", "offline"):
        return None
    car = scenario.cars[record.names[field_car(record)]]
    law = make_law(scenario, record.names[field_car(record)])
    low, high = window = _window(record)
    poses, arcs = _arrow_poses(law.track, low, high)
    true = [law.inputs(pose, s, car.offset) for pose, s in zip(poses, arcs, strict=True)]
    models = learned_models(record)
    lawless = car.plugin is not None or car.policy in ("recorded", "keyboard")
    still = lawless or car.policy == "parked"
    fields = [np.reshape(true, (-1, 2)) * (not still), *(m.predict(poses)[0] for m in models)]
    truth = "The scenario's law" if record.backend == "ros2" else "True"  # a real car may be driven otherwise
    titles = (
        "No law is known for this car" if lawless else truth,
        "Pretrained" if len(models[0].inducing_positions) else "Prior, with no pretraining",
        f"After {min(len(record.time), MAX_REPLAYED_STEPS):,} steps",
    )

    width, height = high - low
    figure, grid = _three_panels(height / width)
    fastest = car.max_speed if car.pace is None else car.pace * scenario.ego.cruise
    # At the car's top speed an arrow nearly reaches the next one, in all three panels.
    scale = ARROW_SECONDS * fastest / (0.85 * max(width, height) / ARROWS_ACROSS)
    for axes, inputs, title in zip(grid, fields, titles, strict=True):
        draw_track(axes, scenario.build_track(), window)
        _draw_arrows(axes, poses, inputs, scale)
        axes.set_title(title)
    if len(models[0].inducing_positions) and scenario.forecaster.model is None:
        for run in pretraining_runs(scenario):
            grid[1].plot(run[:, 1], run[:, 2], color=MUTED, linewidth=0.7, zorder=0.95)
    shades = _draw_uncertainty(grid[1:], models, law.track, low, high)
    figure.colorbar(shades, ax=grid, label="deviation of the predicted speed (m/s)", shrink=0.5, aspect=30)
    return figure


def _three_panels(tallness: float) -> tuple[Figure, list[Axes]]:
    """In a column for a wide track, in a row for a tall one, or else the first above the other two."""
    mosaic = "a;b;c" if tallness < 0.6 else "abc" if tallness > 1.6 else ".aa.;bbcc"
    rows = mosaic.count(";") + 1
    panel_width = {3: 6.8, 2: 3.4, 1: 2.1}[rows]  # inches
    figure = Figure(figsize=(WIDTH, rows * (0.75 + panel_width * min(tallness, 4.0))))
    panels = figure.subplot_mosaic(mosaic)
    return figure, [panels[name] for name in "abc"]


def _draw_uncertainty(
    panels: Sequence[Axes], models: Sequence[PolicyModel], track: Track, low: Array, high: Array
) -> AxesImage:
    """Shade the road by each model's deviation, on one scale, and mark its inducing points."""
    shape, points = _grid(low, high, SHADES_ACROSS)
    poses, _ = _along_road(track, points)
    deviations = [np.sqrt(np.maximum(model.predict(poses)[1][:, 0], 0.0)).reshape(shape) for model in models]
    scale = Normalize(0.0, max(float(np.max(deviations)), 1e-6))
    right, left = track.edges()
    for axes, model, deviation in zip(panels, models, deviations, strict=True):
        extent = (low[0], high[0], low[1], high[1])
        shades = axes.imshow(
            deviation, SHADES, scale, interpolation="bilinear", origin="lower", extent=extent, zorder=0.9
        )
        shades.set_clip_path(Polygon(np.vstack([right, left[::-1]]), transform=axes.transData))
        axes.plot(*model.inducing_positions.T, "x", color=EGO_COLOUR, markersize=4.5, markeredgewidth=1.2)
    return shades


def _window(record: EpisodeRecord) -> tuple[Array, Array]:
    """Corners of the view: the whole track, or the part of a long one where the car last drove."""
    corners = road_tiles(record.scenario.build_track()).reshape(-1, 2)
    car_length = record.scenario.vehicle.length
    low, high = corners.min(axis=0) - car_length, corners.max(axis=0) + car_length
    path = record.cars[:MAX_REPLAYED_STEPS, field_car(record), :2]
    path = path[np.isfinite(path).all(axis=1)]
    size = LARGEST_VIEW * car_length
    if (high - low).max() <= size:
        return low, high
    last = path[-1] if len(path) else corners[0]
    recent = np.vstack([last, path[np.abs(path - last).max(axis=1) < 0.7 * size]])
    centre = (recent.min(axis=0) + recent.max(axis=0)) / 2
    return centre - size / 2, centre + size / 2


def _grid(low: Array, high: Array, across: int) -> tuple[tuple[int, ...], Array]:
    """Centres of square cells: the grid's shape, and its points (K, 2)."""
    counts = np.maximum(np.rint(across * (high - low) / (high - low).max()), 1)
    x, y = np.meshgrid(
        *(a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True))
    )
    return x.shape, np.column_stack([x.ravel(), y.ravel()])


def _along_road(track: Track, points: Array) -> tuple[Array, Array]:
    """Poses at `points`, headed like the nearest piece of track, and the arc lengths of those pieces."""
    arcs = KDTree(track.table[:, :2]).query(points)[1] * track.spacing
    return np.column_stack([points, track.heading(arcs)]), arcs


def _arrow_poses(track: Track, low: Array, high: Array) -> tuple[Array, Array]:
    """The grid's points that are on the road."""
    poses, arcs = _along_road(track, _grid(low, high, ARROWS_ACROSS)[1])
    (right, left), offset = track.widths(arcs), track.locate(poses[:, :2], arcs, iterations=1)[1]
    on_road = (-right < offset) & (offset < left)
    return poses[on_road], arcs[on_road]


def _draw_arrows(axes: Axes, poses: Array, inputs: Array, scale: float) -> None:
    """Each arrow is the chord of the arc that its input drives in ARROW_SECONDS, so it shows the turn too."""
    direction = poses[:, 2] + 0.5 * ARROW_SECONDS * inputs[:, 1]
    chords = ARROW_SECONDS * inputs[:, 0] * np.array([np.cos(direction), np.sin(direction)])
    to_scale: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": scale, "pivot": "middle"}
    axes.quiver(*poses[:, :2].T, *chords, color=INK, units="inches", width=0.011, headwidth=4, **to_scale)
